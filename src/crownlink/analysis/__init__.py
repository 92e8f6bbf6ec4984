"""Pair outcomes with models, and write what they and their trees give."""
