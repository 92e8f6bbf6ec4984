"""North-up grids of square cells, and rasters on them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from affine import Affine

from crownlink.core.arrays import Floats, Integers

Bounds = tuple[float, float, float, float]

# A coordinate within this share of a cell from a grid line is on the line.
SNAP = 1e-6


@dataclass(frozen=True)
class Grid:
    """A window on an endless lattice whose cell (0, 0) has its north-west corner at `origin`.

    Columns count eastwards and rows southwards. A point on a line is in the cell east or south.
    """

    resolution: float
    origin: tuple[float, float] = (0.0, 0.0)
    first_row: int = 0
    first_column: int = 0
    rows: int = 0
    columns: int = 0

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def bounds(self) -> Bounds:
        west = self.origin[0] + self.first_column * self.resolution
        north = self.origin[1] - self.first_row * self.resolution
        size = self.resolution
        return west, north - self.rows * size, west + self.columns * size, north

    @property
    def transform(self) -> Affine:
        west, _, _, north = self.bounds
        return Affine(self.resolution, 0, west, 0, -self.resolution, north)

    def window(self, first_row: int, first_column: int, rows: int, columns: int) -> Self:
        return replace(
            self, first_row=first_row, first_column=first_column, rows=rows, columns=columns
        )

    def covering(self, bounds: Bounds) -> Self:
        """The cells of the lattice that overlap `bounds`."""
        return self._between(bounds, SNAP, -SNAP)

    def centred_in(self, bounds: Bounds) -> Self:
        """The cells whose centres lie in `bounds`; boxes that abut share none."""
        return self._between(bounds, 0.5 - SNAP, -0.5 - SNAP)

    def _between(self, bounds: Bounds, start_nudge: float, end_nudge: float) -> Self:
        west, south, east, north = bounds
        (x, y), size = self.origin, self.resolution
        row = math.floor((y - north) / size + start_nudge)
        column = math.floor((west - x) / size + start_nudge)
        end_row = math.ceil((y - south) / size + end_nudge)
        end_column = math.ceil((east - x) / size + end_nudge)
        return self.window(row, column, end_row - row, end_column - column)

    def padded(self, cells: int) -> Self:
        return self.window(
            self.first_row - cells,
            self.first_column - cells,
            self.rows + 2 * cells,
            self.columns + 2 * cells,
        )

    def overlap(self, other: "Grid") -> Self:
        """Of two windows on one lattice."""
        row = max(self.first_row, other.first_row)
        column = max(self.first_column, other.first_column)
        end_row = min(self.first_row + self.rows, other.first_row + other.rows)
        end_column = min(self.first_column + self.columns, other.first_column + other.columns)
        return self.window(row, column, max(end_row - row, 0), max(end_column - column, 0))

    def slices_of(self, part: "Grid") -> tuple[slice, slice]:
        row, column = part.first_row - self.first_row, part.first_column - self.first_column
        return slice(row, row + part.rows), slice(column, column + part.columns)

    def blocks(self, longest: int) -> Iterator[Self]:
        """Tiles the grid with windows of nearly equal size."""
        rows, columns = (
            np.linspace(0, cells, math.ceil(cells / longest) + 1).astype(int).tolist()
            for cells in self.shape
        )
        for (top, bottom), (left, right) in itertools.product(
            *map(itertools.pairwise, (rows, columns))
        ):
            yield self.window(
                self.first_row + top, self.first_column + left, bottom - top, right - left
            )

    def shifted(self, x: float, y: float) -> Self:
        """The same cells, in coordinates measured from (x, y)."""
        return replace(self, origin=(self.origin[0] - x, self.origin[1] - y))

    def cell_of(self, x: Floats, y: Floats) -> tuple[Integers, Integers]:
        west, _, _, north = self.bounds
        row = np.floor((north - y) / self.resolution + SNAP).astype(np.int64)
        return row, np.floor((x - west) / self.resolution + SNAP).astype(np.int64)

    def centre_of(self, row: Floats | Integers, column: Floats | Integers) -> tuple[Floats, Floats]:
        x = self.origin[0] + (self.first_column + column + 0.5) * self.resolution
        return x, self.origin[1] - (self.first_row + row + 0.5) * self.resolution


@dataclass(frozen=True)
class Raster:
    values: Floats
    """NaN where missing."""
    grid: Grid

    def sample(self, x: Floats, y: Floats) -> Floats:
        """Bilinear between cell centres, over those that have data. NaN in a cell without."""
        west, _, _, north = self.grid.bounds
        row = (north - y) / self.grid.resolution - 0.5
        column = (x - west) / self.grid.resolution - 0.5
        above, left = np.floor(row).astype(np.int64), np.floor(column).astype(np.int64)
        south, east = row - above, column - left
        total, weights = np.zeros(len(x)), np.zeros(len(x))
        for near_row, down in ((above, 1 - south), (above + 1, south)):
            for near_column, across in ((left, 1 - east), (left + 1, east)):
                value, weight = self._at(near_row, near_column), down * across
                missing = np.isnan(value)
                value[missing] = weight[missing] = 0
                total += weight * value
                weights += weight
        weights[np.isnan(self.nearest(x, y))] = np.nan
        return total / weights

    def nearest(self, x: Floats, y: Floats) -> Floats:
        """The value of the cell that each point is in."""
        return self._at(*self.grid.cell_of(x, y))

    def in_cell(self, x: float, y: float) -> float:
        """For one point on the grid, far quicker than `sample`."""
        west, _, _, north = self.grid.bounds
        size = self.grid.resolution
        return self.values[int((north - y) / size), int((x - west) / size)]

    def trimmed(self) -> "Raster | None":
        """Without empty rows and columns at its edges; None if it is all empty."""
        has_data = ~np.isnan(self.values)
        rows, columns = (np.flatnonzero(has_data.any(axis)).tolist() for axis in (1, 0))
        if not rows:
            return None
        part = self.grid.window(
            self.grid.first_row + rows[0],
            self.grid.first_column + columns[0],
            rows[-1] - rows[0] + 1,
            columns[-1] - columns[0] + 1,
        )
        return Raster(self.values[self.grid.slices_of(part)], part)

    def _at(self, row: Integers, column: Integers) -> Floats:
        inside = (row >= 0) & (row < self.grid.rows) & (column >= 0) & (column < self.grid.columns)
        if not self.values.size:
            return np.full(len(row), np.nan)
        cells = self.values.take(row * self.grid.columns + column, mode="clip")
        return np.where(inside, cells, np.nan)
