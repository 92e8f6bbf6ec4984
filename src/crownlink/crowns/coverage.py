"""Which cells a scan covers."""

import math

import numpy as np

from crownlink.core.arrays import Booleans

WIDEST_GAP = 6.0


def covered_cells(has_data: Booleans, resolution: float) -> Booleans:
    """The cells with data, and gaps between them of up to about `WIDEST_GAP` metres."""
    cells = math.ceil(WIDEST_GAP / 2 / resolution)
    closed = ~dilate(~dilate(np.pad(has_data, cells), cells), cells)
    return closed[cells:-cells, cells:-cells]


def dilate(mask: Booleans, cells: int) -> Booleans:
    """By a square. Shifting boolean arrays is ten times as fast as SciPy's filters."""
    grown = mask.copy()
    for view in (grown, grown.T):
        for _ in range(cells):
            view[1:] |= view[:-1]
            view[:-1] |= view[1:]
    return grown
