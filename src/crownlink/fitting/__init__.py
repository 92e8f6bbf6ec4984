"""Fit any model in Stan to each linkage draw, and pool the fits. It knows no trees."""
