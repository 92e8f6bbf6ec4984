"""The volume of the whole canopy in each zone and scan."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import maximum_filter
from scipy.sparse import csr_array

from crownlink.census.quantities import share_of
from crownlink.census.zones import Zones
from crownlink.core.arrays import Floats
from crownlink.core.grid import Grid, Raster
from crownlink.core.outlines import cells_inside
from crownlink.io.mosaic import Mosaic
from crownlink.linkage.blocks.shifts import Shifts

M2_PER_HECTARE = 1e4
_CHUNK_CELLS = 1024


def canopy_volumes(canopies: Sequence[Mosaic], zones: Zones, shifts: Shifts | None) -> Floats:
    """The m³ a hectare under the canopy, by zone and scan. NaN for a zone with no cell.

    The zones are moved onto each scan's own cells, so that no canopy is resampled.
    """
    sums = np.zeros((2, len(zones), len(canopies)))
    for scan, canopy in enumerate(canopies):
        shapes = np.array(list(zones.values()))
        if shifts and scan:
            shapes = shapely.transform(shapes, partial(_as_shown_by, shifts, scan))
        index = shapely.STRtree(shapes)
        for chunk in canopy.chunks(_CHUNK_CELLS):
            if len(reached := index.query(shapely.box(*chunk.bounds))):
                heights = _known_in_all(canopies, scan, chunk, shifts)
                sums[:, reached, scan] += np.transpose([_sum(heights, shapes[z]) for z in reached])
    total, cells = sums
    return M2_PER_HECTARE * total / np.where((cells > 0).all(axis=1, keepdims=True), cells, np.nan)


def listed_volumes(records: pd.DataFrame, members: csr_array, zones: Zones, scans: int) -> Floats:
    """The same from tree tables, where it is the sum of each scan's records."""
    scan, volume = records["scan"].to_numpy(), records["volume"].to_numpy()
    by_scan = (scan[:, None] == np.arange(scans)) * volume[:, None]
    areas = shapely.area(list(zones.values()))[:, None]
    return share_of(M2_PER_HECTARE * (members.T @ by_scan), areas)


def _as_shown_by(shifts: Shifts, scan: int, places: Floats) -> Floats:
    return shifts.in_all_scans(places, 0)[scan]


def _known_in_all(
    canopies: Sequence[Mosaic], scan: int, chunk: Grid, shifts: Shifts | None
) -> Raster:
    """A scan's heights, without the cells that another scan lacks: they would pass for change."""
    heights = canopies[scan].read(chunk).values.clip(0)
    centres = chunk.centre_of(*np.ogrid[: chunk.rows, : chunk.columns])
    for other, canopy in enumerate(canopies):
        if shifts is None or other == scan:
            continue
        reach = math.ceil(shifts.widest_gap() / canopy.grid.resolution) + 2
        theirs = canopy.read(canopy.grid.covering(chunk.bounds).padded(reach))
        # Moving cells is slow, so only those near a hole are looked up.
        near_hole = Raster(maximum_filter(np.isnan(theirs.values), 2 * reach + 1), theirs.grid)
        row, column = np.nonzero(near_hole.nearest(*centres))
        places = shifts.in_all_scans(np.column_stack(chunk.centre_of(row, column)), scan)[other]
        is_lacking = np.isnan(theirs.nearest(*places.T))
        heights[row[is_lacking], column[is_lacking]] = np.nan
    return Raster(heights, chunk)


def _sum(heights: Raster, shape: shapely.Geometry) -> tuple[float, int]:
    """The sum of the known heights whose cells' centres lie in the shape, and their number."""
    part = heights.grid.overlap(heights.grid.covering(shape.bounds))
    if not part.rows * part.columns:
        return 0.0, 0
    inside = heights.values[heights.grid.slices_of(part)][cells_inside(shape, part)]
    return np.nansum(inside, dtype=float), int(np.isfinite(inside).sum())
