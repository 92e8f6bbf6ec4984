"""Put back the open ground of a scan whose low returns were filtered out.

Without it, crowns would be joined across the gaps between them, and the gap of a fallen tree would
pass for land that was not scanned.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from crownlink.core.arrays import Floats
from crownlink.core.grid import Bounds, Grid
from crownlink.crowns.cloud import BIN, LOTS, Cloud, bin_bounds
from crownlink.crowns.coverage import dilate
from crownlink.crowns.point_store import PointStore

WIDEST_OPENING = 100.0
"""A wider area without returns, m, may as well be a missing tile."""
_LOWEST_FILTER, _FEW = 0.4, 0.01
# A cell that should have so many pulses is all but never empty by chance.
_PULSES_IN_CELL, _LEAST_EMPTY_SHARE = 7, 0.03
_DENSITY_CELL = 2.0


def shows_open_ground(bins: Sequence[Cloud]) -> bool:
    """Whether more than a few of the pulses meet the ground first."""
    first = np.concatenate([cloud.is_ground[cloud.is_first] for cloud in bins])
    return bool(first.sum() >= _FEW * len(first))


def lacks_low_returns(bins: Sequence[Cloud], heights: Floats, may_be_offset: bool) -> bool:
    """From the sample's heights. Those over a terrain `may_be_offset` as a whole."""
    known = heights[~np.isnan(heights)]
    if not len(known):
        return False
    if np.quantile(known, _FEW / 2) >= _LOWEST_FILTER and not may_be_offset:
        return True
    cell = np.sqrt(_PULSES_IN_CELL / _density(bins))
    return bool(np.median([_empty_share(cloud, cell) for cloud in bins]) > _LEAST_EMPTY_SHARE)


def _counts(cloud: Cloud, cell: float) -> Floats:
    """First returns in the whole cells of a bin."""
    edges = np.arange(0, BIN + 1e-6, min(cell, BIN))
    return np.histogram2d(cloud.x[cloud.is_first], cloud.y[cloud.is_first], [edges, edges])[0]


def _density(bins: Sequence[Cloud]) -> float:
    """Pulses per m², by the fuller cells, since gaps take a part of many."""
    counts = np.concatenate([_counts(cloud, _DENSITY_CELL).ravel() for cloud in bins])
    return np.quantile(np.append(counts[counts > 0], 1), 0.8) / _DENSITY_CELL**2


def _empty_share(cloud: Cloud, cell: float) -> float:
    """Of the cells that have returns on either side of them, and so were surely scanned."""
    is_filled, is_between = _counts(cloud, cell) > 0, True
    for axis in (0, 1):
        before = is_filled.cumsum(axis)
        is_between &= (before > 0) & (before - is_filled < is_filled.sum(axis, keepdims=True))
    return float((is_between & ~is_filled).sum() / max(np.sum(is_between), 1))


@dataclass(frozen=True)
class OpenGround:
    scanned: shapely.Geometry
    lattice: Grid
    """With a cell for each pulse."""

    @classmethod
    def of(cls, store: PointStore, bins: Sequence[Cloud]) -> Self:
        """The scan is taken to cover the hull of its returns, less any wide openings."""
        bounds = np.unique(bin_bounds(store.runs), axis=0)
        boxes, reach = shapely.box(*bounds.T), WIDEST_OPENING / 2
        filled = shapely.coverage_union_all(boxes)
        closed = filled.buffer(reach, join_style="mitre").buffer(-reach, join_style="mitre")
        rim = bounds[shapely.dwithin(boxes, filled.convex_hull.boundary, BIN)]
        hulls = [
            shapely.multipoints(np.column_stack([cloud.x, cloud.y]) + cloud.origin).convex_hull
            for cloud in map(store.read, rim)
        ]
        scanned = closed.intersection(shapely.GeometryCollection(hulls).convex_hull)
        shapely.prepare(scanned)
        return cls(scanned, Grid(round(_density(bins) ** -0.5, 2)))

    def returns_for(self, cloud: Cloud, bounds: Bounds) -> Cloud:
        """One at a height of 0 for each pulse that is missing, where three by three are."""
        grid = self.lattice.centred_in(bounds)
        local, is_filled = grid.shifted(*cloud.origin), np.zeros(grid.padded(1).shape, bool)
        is_filled[local.padded(1).cell_of(cloud.x[cloud.is_first], cloud.y[cloud.is_first])] = True
        row, column = np.nonzero(dilate(~dilate(is_filled, 1), 1)[1:-1, 1:-1])
        is_scanned = shapely.contains_xy(self.scanned, *grid.centre_of(row, column))
        row, column = row[is_scanned], column[is_scanned]
        # Steps of irrational shares of the lots spread them evenly, in every chunk alike.
        lot = (
            (row + grid.first_row) * 0.7548776662 + (column + grid.first_column) * 0.569840291
        ) % 1
        no = np.zeros(len(row), bool)
        return Cloud(
            cloud.origin,
            *local.centre_of(row, column),
            z=np.zeros(len(row)),
            is_ground=no,
            is_first=~no,
            lot=(lot * LOTS).astype(np.int32),
            kind=np.zeros(len(row), np.uint8),
            line=np.zeros(len(row), np.uint16),
        )
