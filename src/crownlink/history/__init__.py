"""What became of each tree: its state, size and covariates in each scan."""
