"""The part of a scan that the config's `domain` needs. The rest gets no canopy and no crowns."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.errors import no_overlap
from crownlink.core.grid import Grid, Raster
from crownlink.core.outlines import cells_inside
from crownlink.io.crs import Frame


class Window:
    """The domain with a margin around it, or everything if there is no domain."""

    def __init__(self, settings: Mapping[str, Any] | None, frame: Frame) -> None:
        """`settings` are those of `Site.window`."""
        self._domain = self.area = None
        if settings:
            from crownlink.io.vectors import chosen_domain  # pandas is slow to import

            self._domain = chosen_domain(settings["domain"], frame)
            self.area = shapely.buffer(self._domain, settings["margin"], join_style="mitre")
            shapely.prepare(self.area)

    def reaches(self, boxes: Floats, scan: str) -> Booleans:
        """Which of all a scan's boxes, as rows of bounds, are needed. Refuses if none is."""
        if self._domain is None:
            return np.ones(len(boxes), bool)
        distinct, place = np.unique(boxes, axis=0, return_inverse=True)
        is_needed = shapely.intersects(self.area, shapely.box(*distinct.T))
        if not is_needed.any():
            extent = *distinct[:, :2].min(axis=0), *distinct[:, 2:].max(axis=0)
            raise no_overlap({scan: extent, "the config's domain": self._domain.bounds})
        return is_needed[place.ravel()]

    def narrowed(self, grid: Grid, chunks: Sequence[Grid], scan: str) -> tuple[Grid, list[Grid]]:
        """The part of a scan's grid that is needed, and of its chunks."""
        is_needed = self.reaches(np.array([chunk.bounds for chunk in chunks]), scan)
        if self.area is not None:
            grid = grid.overlap(grid.covering(self.area.bounds).padded(1))
        return grid, [grid.overlap(chunk) for chunk in itertools.compress(chunks, is_needed)]

    def cut(self, raster: Raster) -> Raster:
        """Without data outside it, so that what is left does not depend on the chunks."""
        if self.area is None or self.area.covers(shapely.box(*raster.grid.bounds)):
            return raster
        is_inside = cells_inside(self.area, raster.grid)
        return Raster(np.where(is_inside, raster.values, np.nan), raster.grid)
