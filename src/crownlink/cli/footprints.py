"""The ground that a scan's tiles truly cover, from as much of them as is quick to read."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from crownlink.cli.extents import Extent
from crownlink.core.arrays import Booleans, Floats
from crownlink.core.grid import Grid
from crownlink.core.outlines import outline
from crownlink.crowns.coverage import covered_cells
from crownlink.io.crs import Frame
from crownlink.io.mosaic import read_coarsely
from crownlink.io.point_headers import PointHeader
from crownlink.io.points import read_columns, sample_columns
from crownlink.io.raster_headers import RasterHeader, raster_height_unit, read_raster_header
from crownlink.io.stand_ins import StandIns

_CELL, _MOST_CELLS_ACROSS = 2.0, 2000
_CELLS_TO_READ, _POINTS_TO_READ = 120_000_000, 3_000_000
_RUNS, _FEWEST_RUNS, _MOST_RUNS = 600, 30, 200
# A tile with so much of the usual points in its box is taken to be full.
_FULL = 0.8


class Footprint(NamedTuple):
    tiles: Sequence[shapely.Geometry]
    unread: int
    """How many of them may be partly empty, but are taken as their boxes."""

    @property
    def shape(self) -> shapely.Geometry:
        """Without the seams between the tiles."""
        widened = shapely.buffer(self.tiles, _CELL / 2, join_style="mitre")
        return shapely.union_all(widened).buffer(-_CELL / 2, join_style="mitre")


def footprint_of_points(extent: Extent, frame: Frame, has_gaps: bool) -> Footprint:
    """The tiles with the fewest points in their boxes are read first.

    If a scan `has_gaps` where its ground is open, each tile covers its hull.
    """
    tiles = shapely.box(*np.transpose(extent.boxes))
    headers, points, runs, unread = extent.headers, _POINTS_TO_READ, _RUNS, 0
    filling = np.array([header.count for header in headers]) / np.maximum(shapely.area(tiles), 1)

    def read(tile: int, some_runs: int = 0) -> None:
        places = _places(headers[tile], frame, some_runs)
        hull = shapely.linestrings(np.vstack([places, places[:1]])).convex_hull
        tiles[tile] = hull if some_runs or has_gaps else _covered(places).intersection(hull)

    # A usual tile shows how many points a full one has.
    order = np.argsort(filling).tolist()
    usual = order[len(order) // 2]
    for tile in dict.fromkeys([usual, *order]):
        header = headers[tile]
        is_full = (
            tile != usual and filling[tile] * tiles[usual].area >= _FULL * headers[usual].count
        )
        if header.count <= points and not (is_full and extent.count > _POINTS_TO_READ):
            points -= header.count
            read(tile)
        elif not is_full and header.can_seek and runs >= _FEWEST_RUNS:
            some = int(np.clip(_RUNS // len(tiles), _FEWEST_RUNS, _MOST_RUNS))
            runs -= some
            read(tile, some)
        else:
            unread += not is_full
    return Footprint(tiles, unread)


def _places(header: PointHeader, frame: Frame, runs: int) -> Floats:
    """Of so many runs of its points, or of all."""
    parts = [sample_columns(header, "xy", runs)] if runs else list(read_columns(header, "xy"))
    x, y = (np.concatenate([part[axis] for part in parts]) for axis in "xy")
    return np.column_stack(frame.to_site(x, y, header.crs_in(frame), header.path))


def _covered(places: Floats) -> shapely.Geometry:
    low, high = np.quantile(places, [0.001, 0.999], axis=0)  # a stray point may lie far off
    spare = 0.1 * (high - low) + _CELL
    cell = max(_CELL, (high - low).max() / _MOST_CELLS_ACROSS)
    grid = Grid(cell).covering((*(low - spare), *(high + spare)))
    row, column = grid.cell_of(*places.T)
    inside = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
    has_points = np.zeros(grid.shape, bool)
    has_points[row[inside], column[inside]] = True
    return outline(covered_cells(has_points, cell), grid)


def footprint_of_rasters(extent: Extent, frame: Frame, stand_ins: StandIns) -> Footprint:
    tiles, cells, unread = shapely.box(*np.transpose(extent.boxes)), _CELLS_TO_READ, 0
    if extent.scan.nodata == "ground":
        return Footprint(tiles, 0)
    for tile, header in enumerate(map(read_raster_header, extent.scan.chm or ())):
        if math.prod(header.shape) > cells:
            unread += 1
            continue
        cells -= math.prod(header.shape)
        cell = math.sqrt(tiles[tile].area / math.prod(header.shape))
        step, unit = (
            max(round(_CELL / cell), 1),
            raster_height_unit(header, frame, extent.scan.height_unit),
        )
        has_data = ~np.isnan(read_coarsely(header, step, unit, stand_ins))
        tiles[tile] = _outline_in_site(covered_cells(has_data, step * cell), header, frame)
    return Footprint(tiles, unread)


def _outline_in_site(cells: Booleans, header: RasterHeader, frame: Frame) -> shapely.Geometry:
    """Of some of the cells of a coarse copy of a raster."""
    rows, columns = cells.shape
    found = outline(cells, Grid(1.0, rows=rows, columns=columns))
    crs = frame.crs_of(header.crs, header.path)

    def in_site(corners: Floats) -> Floats:
        across, down = (corners * [header.shape[1] / columns, -header.shape[0] / rows]).T
        x, y = header.transform @ (across, down)
        return np.column_stack(frame.to_site(x, y, crs, header.path)).round(6)

    return shapely.make_valid(shapely.transform(found, in_site))
