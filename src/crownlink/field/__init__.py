"""Stems that were measured on the ground, their plots, and the crowns that they make."""
