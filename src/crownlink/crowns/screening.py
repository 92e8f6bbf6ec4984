"""Tell the returns that are not trees: structures by their class, and lone ones by their place."""

import logging
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.grid import Grid
from crownlink.crowns.canopy import highest_in_cell

log = logging.getLogger(__name__)

_BUILDING, _BRIDGE = 6, 17
SOLID_CLASSES = (_BUILDING, _BRIDGE)
"""Buildings and bridge decks. They hide the ground, so their returns count as open ground."""
_WIRES_AND_TOWERS = (13, 14, 15, 16)
# In the newer point formats it is noise, and has been left out already.
_NOISE_OR_OVERLAP_GROUND = 18
# Wires and towers never have more of the returns above the ground. Some surveys put trees in 15.
_MOST_SHARE_OF_WIRES = 0.1

# A return is compared with the 1 m cells of its own square and the eight around.
_SQUARE = 5
# So few cells, so many metres above all the others, are birds or noise.
_TOO_HIGH = ((3, 10.0), (12, 30.0))
_TOO_LOW = (3, 5.0)
_RANKED_CELLS = 13


def classes_to_ignore(
    by_class: Integers, chosen: Sequence[int] | None, ground: Sequence[int], are_new: bool
) -> list[int]:
    """From the scan's count of returns in each class, unless the config has `chosen`.

    Class 17 is a bridge only if the classes `are_new`, those of point formats 6 to 10.
    """
    if chosen is None:
        most = _MOST_SHARE_OF_WIRES * (by_class.sum() - by_class[list(ground)].sum())
        if kept := [kind for kind in _WIRES_AND_TOWERS if by_class[kind] > most]:
            log.info("The classes %s are too common for wires or towers, and count as trees.", kept)
        wires = [kind for kind in _WIRES_AND_TOWERS if kind not in kept]
        chosen = [_BUILDING, *[_BRIDGE] * are_new, *wires]
    return [kind for kind in (*chosen, _NOISE_OR_OVERLAP_GROUND) if kind not in ground]


def are_far_above(x: Floats, y: Floats, height: Floats, grid: Grid) -> Booleans:
    """`grid` has cells of 1 m, in whole squares, and holds all the returns."""
    ranked = _highest_around(x, y, height, grid)
    limit = np.fmin.reduce([ranked[..., cells] + gap for cells, gap in _TOO_HIGH])
    return _exceed(x, y, height, limit, grid)


def are_far_below(x: Floats, y: Floats, z: Floats, grid: Grid) -> Booleans:
    """Of ground returns. Where there are few, a slope alone could part them as far."""
    ranked, (cells, gap) = _highest_around(x, y, -z, grid), _TOO_LOW
    limit = np.where(np.isnan(ranked[..., -1]), np.nan, ranked[..., cells] + gap)
    return _exceed(x, y, -z, limit, grid)


def _exceed(x: Floats, y: Floats, z: Floats, limit: Floats, grid: Grid) -> Booleans:
    found = np.zeros(len(z), bool)
    suspects = np.flatnonzero(z > np.fmin.reduce(limit, axis=None))
    row, column = grid.cell_of(x[suspects], y[suspects])
    squares = (
        (row // _SQUARE).clip(0, len(limit) - 1),
        (column // _SQUARE).clip(0, limit.shape[1] - 1),
    )
    found[suspects] = z[suspects] > limit[squares]
    return found


def _highest_around(x: Floats, y: Floats, z: Floats, grid: Grid) -> Floats:
    """For each square, the highest cells in and around it, from the top, padded with NaN."""
    tops = np.append(z, np.nan)[highest_in_cell(x, y, z, grid)].astype(np.float32)
    shape = grid.rows // _SQUARE, grid.columns // _SQUARE
    by_square = (
        -tops.reshape(shape[0], _SQUARE, shape[1], _SQUARE).swapaxes(1, 2).reshape(*shape, -1)
    )
    own = np.sort(by_square)[..., :_RANKED_CELLS]
    padded = np.pad(own, ((1, 1), (1, 1), (0, 0)), constant_values=np.nan)
    around = sliding_window_view(padded, (3, 3), axis=(0, 1)).reshape(*shape, -1)
    return -np.sort(around)[..., :_RANKED_CELLS]
