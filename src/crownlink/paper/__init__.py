"""The paper's growth curves, and its two baselines."""
