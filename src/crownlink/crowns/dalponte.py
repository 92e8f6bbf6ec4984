"""Crowns by region growing (Dalponte and Coomes 2016)."""

import numpy as np

from crownlink.config.crowns import Delineation
from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import compiled

MOST_ABOVE_SEED = 1.05


def grow_crowns(
    surface: Floats, row: Integers, column: Integers, resolution: float, settings: Delineation
) -> Integers:
    """For each cell, the index of the seed whose crown holds it, or -1."""
    # The sweep runs down columns, so give it columns that are contiguous.
    by_column = _grow(
        np.ascontiguousarray(surface.T),
        column,
        row,
        settings.min_height,
        settings.seed_fraction,
        settings.mean_fraction,
        settings.reach / resolution - 1e-9,
    )
    return np.ascontiguousarray(by_column.T)


@compiled
def _grow(
    surface: Floats,
    seed_column: Integers,
    seed_row: Integers,
    min_height: float,
    seed_fraction: float,
    mean_fraction: float,
    reach: float,
) -> Integers:
    columns, rows = surface.shape
    crown = np.full((columns, rows), -1, np.int32)
    # Labelled cells that may yet claim a neighbour.
    active = np.zeros((columns, rows), np.bool_)
    seed_height = np.empty(len(seed_row))
    for seed in range(len(seed_row)):
        crown[seed_column[seed], seed_row[seed]] = seed
        active[seed_column[seed], seed_row[seed]] = True
        seed_height[seed] = surface[seed_column[seed], seed_row[seed]]
    total, count = seed_height.copy(), np.ones(len(seed_row))
    claims = np.empty((4 * columns * rows, 3), np.int32)

    while True:
        made = 0
        for column in range(1, columns - 1):
            for row in range(1, rows - 1):
                if not active[column, row]:
                    continue
                seed = crown[column, row]
                least = max(min_height, seed_fraction * seed_height[seed])
                most = MOST_ABOVE_SEED * seed_height[seed]
                mean = total[seed] / count[seed]
                active[column, row] = False
                for east, south in ((-1, 0), (0, 1), (0, -1), (1, 0)):
                    c, r = column + east, row + south
                    if crown[c, r] >= 0 or not least < surface[c, r] <= most:
                        continue
                    if abs(c - seed_column[seed]) >= reach or abs(r - seed_row[seed]) >= reach:
                        continue
                    if surface[c, r] > mean_fraction * mean:
                        claims[made, 0], claims[made, 1], claims[made, 2] = c, r, seed
                        made += 1
                        total[seed] += surface[c, r]
                        count[seed] += 1
                    else:
                        active[column, row] = True  # the crown's mean may fall
        if not made:
            return crown
        for claim in range(made):  # in order, so the last claim on a cell wins
            crown[claims[claim, 0], claims[claim, 1]] = claims[claim, 2]
            active[claims[claim, 0], claims[claim, 1]] = True
