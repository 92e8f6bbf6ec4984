"""What outcomes share: their base classes, the choice of trees, flights' biases and maps."""
