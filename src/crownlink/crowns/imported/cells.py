"""Lay given shapes on a canopy, a chunk at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from crownlink.config.crowns import Crowns
from crownlink.core.arrays import Floats, Integers
from crownlink.core.grid import Grid, Raster
from crownlink.core.progress import with_progress
from crownlink.crowns.delineate import buffer_cells, chunk_side, smooth
from crownlink.crowns.imported.tidying import widths
from crownlink.io.mosaic import Mosaic

_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Patch:
    """A chunk of the canopy, with a buffer that holds all of each shape that is centred in it."""

    canopy: Raster
    core: Grid
    settings: Crowns
    shapes: np.ndarray
    """All the scan's."""
    own: Integers
    """Those that are centred in the core."""
    near: Integers
    """Those that reach the buffer."""

    @cached_property
    def heights(self) -> Floats:
        return self.canopy.values.astype(np.float64).round(3)

    @cached_property
    def surface(self) -> Floats:
        return smooth(self.heights, self.settings.smoothing)

    @cached_property
    def held(self) -> pd.DataFrame:
        """Each `shape` with each `cell` of data whose centre it holds, and that cell's `height`."""
        shapes, grid = self.shapes[self.near], self.canopy.grid
        west, south, east, north = shapely.bounds(shapes).T
        (top, left), (bottom, right) = grid.cell_of(west, north), grid.cell_of(east, south)
        top, bottom = np.clip([top, bottom], 0, grid.rows - 1)
        left, right = np.clip([left, right], 0, grid.columns - 1)
        across = right - left + 1
        counts = across * (bottom - top + 1)
        breaks = np.flatnonzero(np.diff(np.cumsum(counts) // _CELLS_AT_ONCE)) + 1
        parts = []
        shapely.prepare(shapes)
        for batch in np.split(np.arange(len(shapes)), breaks):
            shape, starts = batch.repeat(counts[batch]), np.cumsum(counts[batch]) - counts[batch]
            down, along = np.divmod(
                np.arange(len(shape)) - starts.repeat(counts[batch]), across[shape]
            )
            row, column = top[shape] + down, left[shape] + along
            height = self.surface[row, column]
            holds = shapely.intersects_xy(shapes[shape], *grid.centre_of(row, column))
            cells = {"shape": self.near[shape], "cell": row * grid.columns + column}
            parts.append(pd.DataFrame({**cells, "height": height})[holds & ~np.isnan(height)])
        shapely.destroy_prepared(shapes)
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def held_canopy(self) -> pd.DataFrame:
        """Those that are as high as a crown has to be."""
        return self.held[self.held["height"] >= self.settings.min_height]

    def centres_of(self, cells: Integers) -> tuple[Floats, Floats]:
        return self.canopy.grid.centre_of(*np.divmod(cells, self.canopy.grid.columns))


def patches(canopy: Mosaic, shapes: np.ndarray, settings: Crowns, what: str) -> Iterator[Patch]:
    """Those that have data. One chunk's cells are in memory at a time."""
    whole, index = canopy.grid, shapely.STRtree(shapes)
    side, bounds = chunk_side(settings, whole.resolution), shapely.bounds(shapes)
    row, column = whole.cell_of(*((bounds[:, :2] + bounds[:, 2:]) / 2).T)
    chunk_of = row.clip(0, whole.rows - 1) // side, column.clip(0, whole.columns - 1) // side
    by_chunk = pd.Series(row).groupby(list(chunk_of)).indices
    buffer = buffer_cells(settings, whole.resolution, settings.max_height)
    buffer += math.ceil(widths(shapes).max(initial=0) / 2 / whole.resolution)
    for core in with_progress(canopy.chunks(side), what):
        heights = canopy.read(core.padded(buffer))
        if not np.isnan(heights.values).all():
            place = tuple(cells.start // side for cells in whole.slices_of(core))
            own = by_chunk.get(place, np.empty(0, int))
            near = np.sort(index.query(shapely.box(*heights.grid.bounds)))
            yield Patch(heights, core, settings, shapes, own, near)
