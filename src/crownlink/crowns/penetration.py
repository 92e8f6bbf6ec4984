"""How far a scan's pulses get into the canopy, which tells leaf-off from leaf-on."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.core.grid import Grid

CELL = 2.5
_CROWN_ABOVE, _GROUND_BELOW = 5.0, 1.0
_FEWEST_PULSES = 1000


class Penetration(NamedTuple):
    """Shares of the pulses that meet a cell with a crown."""

    first: float
    """That give their first return near the ground."""
    any: float
    """That give any return there, by its class."""

    @classmethod
    def of(cls, totals: Mapping[str, float]) -> Self | None:
        """From `count_penetration`, added up."""
        if (pulses := totals["crown_pulses"]) < _FEWEST_PULSES:
            return None
        return cls(totals["sunk_pulses"] / pulses, totals["ground_under_crowns"] / pulses)

    def far_exceeds(self, other: "Penetration") -> bool:
        """Whether crowns stop a fifth fewer first returns, or let many more pulses through.

        A sensor alone can change the second share a good deal, and without classes it is 0.
        """
        by_first = 1 - self.first < 0.8 * (1 - other.first)
        return by_first or (other.any > 0 and self.any > max(other.any + 0.3, 1.8 * other.any))


def count_penetration(
    first: tuple[Floats, Floats, Floats], ground: tuple[Floats, Floats], grid: Grid
) -> dict[str, float]:
    """From the first returns' x, y and height, and the ground returns' x and y, within `grid`."""
    x, y, height = first
    cell, outside = _cells_of(x, y, grid), grid.rows * grid.columns
    has_crown = np.zeros(outside + 1, bool)
    has_crown[cell[height > _CROWN_ABOVE]] = True
    has_crown[outside] = False
    meets_crown = has_crown[cell]
    return {
        "crown_pulses": float(meets_crown.sum()),
        "sunk_pulses": float((meets_crown & (height < _GROUND_BELOW)).sum()),
        "ground_under_crowns": float(has_crown[_cells_of(*ground, grid)].sum()),
    }


def _cells_of(x: Floats, y: Floats, grid: Grid) -> Integers:
    """Counted row by row. All places outside share the next number."""
    row, column = grid.cell_of(x, y)
    inside = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
    return np.where(inside, row * grid.columns + column, grid.rows * grid.columns)
