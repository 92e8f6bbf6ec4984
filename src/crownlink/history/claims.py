"""Which crown has a claim on each cell of one scan."""

import math

import numpy as np

from crownlink.core.arrays import Floats, Integers

NOBODY, OUTSIDER = -1, -2
"""Claims beside a record's number: of no crown, and of one whose top lies outside the domain."""

# A slope, in metres up for each across, that is the side of a crown and not its top.
_WALL = 5.0
_NEIGHBOURS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]


def by_summit(claims: Integers, heights: Floats, resolution: float) -> Integers:
    """Give each claimed cell to the crown that holds the summit uphill of it.

    Crowns are grown outwards at one pace, so they meet halfway between their tops and not in the
    valley. Left so, a small tree would take half of a large neighbour's growth.
    """
    surface = np.where(claims == NOBODY, np.nan, heights)
    cells = np.arange(claims.size, dtype=np.int32).reshape(claims.shape)
    uphill, steepest = cells.copy(), np.zeros_like(surface)
    slopes = [
        (beside - surface) / (resolution * math.hypot(*step))
        for step, beside in zip(_NEIGHBOURS, _beside(surface, np.nan), strict=True)
    ]
    for (down, across), slope in zip(_NEIGHBOURS, slopes, strict=True):
        is_steeper = slope > steepest
        np.copyto(uphill, cells + down * claims.shape[1] + across, where=is_steeper)
        np.copyto(steepest, slope, where=is_steeper)
    summit = uphill.ravel()
    while not np.array_equal(further := summit[summit], summit):  # doubles the way gone
        summit = further
    uphill_claims = claims.ravel()[summit].reshape(claims.shape)

    # At the foot of a taller crown's wall, the steepest way up is not the cell's own slope.
    leans_on_own = np.zeros(claims.shape, bool)
    for claim, slope in zip(_beside(uphill_claims, NOBODY), slopes, strict=True):
        leans_on_own |= (claim == claims) & (slope > 0)
    is_under_wall = steepest > _WALL
    claims = np.where(leans_on_own & is_under_wall, claims, uphill_claims)
    return np.where(is_under_wall, _by_nearer_level(claims, surface), claims)


def _by_nearer_level(claims: Integers, surface: Floats) -> Integers:
    """Give a cell to another crown below it, if that is nearer in height than the top of its wall.

    A cell partway up a wall is a blend of both crowns, and rises when the lower one grows.
    """
    neighbours = _beside(surface, np.nan)
    divided, nearest = claims.copy(), np.fmax.reduce(neighbours) - surface
    for claim, height in zip(_beside(claims, NOBODY), neighbours, strict=True):
        drop = surface - height
        is_nearer = (claim != claims) & (drop > 0) & (drop < nearest)
        np.copyto(divided, claim, where=is_nearer)
        np.copyto(nearest, drop, where=is_nearer)
    return divided


def on_rims(claims: Integers, heights: Floats) -> Integers:
    """Give each cell the claim of the highest claimed cell next to it."""
    surface = np.where(claims == NOBODY, np.nan, heights)
    rim, highest = np.full_like(claims, NOBODY), np.full_like(surface, -np.inf)
    for claim, height in zip(_beside(claims, NOBODY), _beside(surface, np.nan), strict=True):
        is_higher = height > highest
        np.copyto(rim, claim, where=is_higher)
        np.copyto(highest, height, where=is_higher)
    return rim


def _beside(values: np.ndarray, beyond: float) -> list[np.ndarray]:
    """The values of each cell's neighbours, in the order of `_NEIGHBOURS`."""
    padded, (rows, columns) = np.pad(values, 1, constant_values=beyond), values.shape
    return [padded[1 + r : 1 + r + rows, 1 + c : 1 + c + columns] for r, c in _NEIGHBOURS]
