"""Colour ramps, as evenly spaced RGB stops. All read without colour vision."""

import numpy as np

from crownlink.core.arrays import Floats

Ramp = list[tuple[int, int, int]]

RAMPS: dict[str, Ramp] = {
    "canopy": [(24, 32, 36), (62, 92, 78), (140, 168, 128), (250, 250, 228)],
    "change": [(165, 15, 38), (240, 150, 115), (247, 247, 247), (125, 180, 215), (20, 75, 150)],
    "growth": [(179, 60, 6), (245, 165, 70), (240, 235, 215), (95, 170, 215), (15, 60, 160)],
    "links": [(250, 180, 40), (225, 100, 60), (150, 50, 130), (20, 35, 120)],
    "dead": [(0, 160, 255), (245, 245, 245), (255, 70, 0)],
    "share": [(255, 245, 225), (245, 160, 80), (205, 70, 10), (100, 20, 5)],
}


def coloured(shares: Floats, ramp: Ramp) -> np.ndarray:
    """RGBA bytes for values from 0 to 1. NaN is clear."""
    stops, known = np.linspace(0, 1, len(ramp)), ~np.isnan(shares)
    parts = [np.interp(np.where(known, shares, 0), stops, part) for part in np.transpose(ramp)]
    return np.stack([*parts, 255 * known], axis=-1).round().astype(np.uint8)
