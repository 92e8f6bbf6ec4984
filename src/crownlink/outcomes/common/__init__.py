"""What outcomes share: their base classes, the choice of trees, checks and maps."""
