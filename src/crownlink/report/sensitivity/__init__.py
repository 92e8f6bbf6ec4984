"""What holds under all settings, in words and tables."""
