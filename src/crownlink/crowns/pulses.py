"""Count a scan's pulses in square cells, so that scans can be brought to one density."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from crownlink.core.arrays import Integers
from crownlink.core.atomic import PathLike
from crownlink.core.grid import Bounds, Grid, Raster
from crownlink.crowns.cloud import LOTS, Cloud
from crownlink.io.archives import open_archive, write_archive

CELLS = Grid(5.0)
"""The lattice on which all scans' pulses are counted."""


def count_pulses(cloud: Cloud, bounds: Bounds) -> Raster:
    """The first returns in each cell. One that two overlapping tiles both hold counts once."""
    grid, first = CELLS.centred_in(bounds), np.flatnonzero(cloud.is_first)
    row, column = grid.shifted(*cloud.origin).cell_of(cloud.x[first], cloud.y[first])
    keys = np.sort((row * grid.columns + column) * LOTS + cloud.lot[first])
    distinct = keys[np.diff(keys, prepend=-1) > 0]
    counts = np.bincount(distinct // LOTS, minlength=grid.rows * grid.columns)
    return Raster(counts.reshape(grid.shape).astype(float), grid)


@dataclass(frozen=True)
class PulseCounts:
    """Those of a whole scan, for just the cells that have any. Rows are in ascending order."""

    row: Integers
    column: Integers
    count: Integers

    @classmethod
    def of(cls, pieces: Iterable[Raster]) -> Self:
        parts = [np.empty((3, 0), np.int32)]
        for piece in pieces:
            row, column = np.nonzero(piece.values)
            place = row + piece.grid.first_row, column + piece.grid.first_column
            parts.append(np.array([*place, piece.values[row, column]], np.int32))
        table = np.hstack(parts)
        return cls(*table[:, np.argsort(table[0], kind="stable")])

    def within(self, bounds: Bounds) -> Raster:
        grid = CELLS.centred_in(bounds)
        band = slice(*np.searchsorted(self.row, [grid.first_row, grid.first_row + grid.rows]))
        row, column = self.row[band] - grid.first_row, self.column[band] - grid.first_column
        inside = (column >= 0) & (column < grid.columns)
        counts = np.zeros(grid.shape)
        counts[row[inside], column[inside]] = self.count[band][inside]
        return Raster(counts, grid)


def write_counts(path: PathLike, counts: PulseCounts) -> None:
    write_archive(path, vars(counts).items())


def read_counts(path: PathLike) -> PulseCounts:
    with open_archive(path) as stored:
        return PulseCounts(stored["row"], stored["column"], stored["count"])
