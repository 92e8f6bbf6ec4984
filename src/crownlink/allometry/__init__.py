"""Diameter and biomass from crowns and from stems, and the one calibrated on the other."""
