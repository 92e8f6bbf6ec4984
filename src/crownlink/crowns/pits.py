"""Tell the gaps between crowns from the pits that pulses leave where they pass deep into one.

A canopy that filled both would not see a gap close, which is much of a closed stand's growth.
"""

import itertools

import numpy as np

from crownlink.core.arrays import Booleans, Floats
from crownlink.crowns.coverage import dilate

WIDEST_PIT = 2
"""In cells."""
_BARE_BELOW = 0.1
_NEIGHBOURHOOD = 0.5


def find_gaps(highest: Floats, resolution: float) -> Booleans:
    """The cells whose highest return is on the ground, and that have another such cell close by."""
    is_bare, cells = highest < _BARE_BELOW, max(round(_NEIGHBOURHOOD / resolution), 1)
    padded, (rows, columns) = np.pad(is_bare, cells), is_bare.shape
    has_company = np.zeros_like(is_bare)
    for row, column in np.ndindex(2 * cells + 1, 2 * cells + 1):
        if (row, column) != (cells, cells):
            has_company |= padded[row : row + rows, column : column + columns]
    return is_bare & has_company


def fill_pits(canopy: Floats, gaps: Booleans) -> Floats:
    """Raise each cell that has higher ones close by in all eight directions, and no gap beside it.

    The valley between two crowns is low along its length, so it is not filled.
    """
    rows, columns = canopy.shape
    padded = np.pad(np.nan_to_num(canopy).astype(np.float32), WIDEST_PIT)

    def highest_towards(down: int, across: int) -> Floats:
        steps = range(1, WIDEST_PIT + 1)
        corners = ((WIDEST_PIT + step * down, WIDEST_PIT + step * across) for step in steps)
        return np.maximum.reduce([padded[r : r + rows, c : c + columns] for r, c in corners])

    rim = np.full(canopy.shape, np.inf, np.float32)
    for direction in filter(any, itertools.product((-1, 0, 1), repeat=2)):
        np.minimum(rim, highest_towards(*direction), out=rim)
    return np.where((rim > canopy) & ~dilate(gaps, 1), rim, canopy)
