"""Measure the crowns that are drawn on a canopy's cells, whoever drew them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from crownlink.config.crowns import Delineation
from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.grid import Grid, Raster
from crownlink.core.outlines import outline
from crownlink.crowns.chunk import DelineatedChunk
from crownlink.crowns.coverage import covered_cells, dilate
from crownlink.crowns.tops import offsets_within_cell

# Ground that rises so far within this reach of a top is steeper than a slope that trees stand on.
_CLIFF_RISE, _CLIFF_REACH = 6.0, 3.0


@dataclass(frozen=True)
class Drawn:
    """A buffered chunk of a canopy, with its crowns."""

    grid: Grid
    heights: Floats
    surface: Floats
    """The heights after any smoothing."""
    crown: Integers
    """Each cell's, or -1."""
    row: Integers
    """With `column`, each crown's top."""
    column: Integers

    def measured(self, settings: Delineation, terrain: Raster | None) -> dict[str, np.ndarray]:
        """The columns of the trees, but for their ids."""
        row, column, cell_area = self.row, self.column, self.grid.resolution**2
        south, east = offsets_within_cell(self.surface, row, column)
        x, y = self.grid.centre_of(row + south, column + east)
        volume = np.bincount(self._owner, self.heights.clip(0).ravel(), len(row) + 1)[1:]
        return {
            "x": x.round(3),
            "y": y.round(3),
            "height": _highest_around(self.heights, row, column, settings.smoothing // 2),
            "volume": (volume * cell_area).round(6),
            "area": (self._count(~np.isnan(self.heights)) * cell_area).round(6),
            "at_edge": self._count(dilate(~self._covered, settings.smoothing // 2 + 1)) > 0,
            "on_cliff": are_on_cliffs(x, y, terrain),
        }

    def has_canopy(self, settings: Delineation) -> Booleans:
        """Smoothing can raise a top over a gap between crowns, with no canopy of its own."""
        return self._count(self.heights >= settings.min_height) > 0

    def only(self, kept: Booleans) -> Integers:
        """Each cell's crown, numbered among those that are kept."""
        return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)[self.crown]

    def chunk(
        self, core: Grid, trees: dict[str, np.ndarray], kept: Booleans, outlines: np.ndarray
    ) -> DelineatedChunk:
        """The trees that are kept, with their `outlines` and the part of the core that has data."""
        in_core = self.grid.slices_of(core)
        covered, heights = self._covered[in_core], self.heights[in_core]
        return DelineatedChunk(
            trees={name: values[kept] for name, values in trees.items()},
            crowns=shapely.to_wkb(outlines),
            footprint=outline(covered, core),
            covered_cells=int(np.count_nonzero(covered)),
            empty_cells=int(np.count_nonzero(covered & np.isnan(heights))),
        )

    @cached_property
    def _covered(self) -> Booleans:
        return covered_cells(~np.isnan(self.heights), self.grid.resolution)

    @cached_property
    def _owner(self) -> Integers:
        return self.crown.ravel().astype(np.intp) + 1

    def _count(self, cells: Booleans) -> Integers:
        return np.bincount(self._owner[cells.ravel()], minlength=len(self.row) + 1)[1:]


def are_on_cliffs(x: Floats, y: Floats, terrain: Raster | None) -> Booleans:
    """Whether a top may be a crown, or rock, that overhangs a drop and takes its height from it."""
    if terrain is None:
        return np.zeros(len(x), bool)
    around = [
        terrain.nearest(x + reach * np.cos(angle), y + reach * np.sin(angle))
        for reach in (_CLIFF_REACH / 2, _CLIFF_REACH)
        for angle in np.arange(12) * np.pi / 6
    ]
    return np.fmax.reduce(around) - terrain.nearest(x, y) > _CLIFF_RISE


def _highest_around(heights: Floats, row: Integers, column: Integers, cells: int) -> Floats:
    steps = range(-cells, cells + 1)
    return np.max([heights[row + down, column + across] for down in steps for across in steps], 0)
