"""Rounded values coincide exactly, which the linkage would take for strong evidence."""

import numpy as np

from crownlink.core.arrays import Floats


def grid_spacing(points: Floats) -> float:
    """0 unless all coordinates are whole steps apart."""
    if len(points) < 30:
        return 0.0
    gaps = np.concatenate([np.diff(np.sort(axis)) for axis in points.T])
    gaps = gaps[gaps > 1e-4]
    if not len(gaps):
        return 0.0
    steps = gaps / gaps.min()
    return round(float(gaps.min()), 6) if np.abs(steps - np.rint(steps)).max() < 0.01 else 0.0
