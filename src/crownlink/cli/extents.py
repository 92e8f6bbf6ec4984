"""What a scan covers, from its files' headers or from its table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from crownlink.config.limits import MOST_CELLS_IN_SCAN
from crownlink.config.scans import Scan
from crownlink.core.errors import InputError
from crownlink.core.grid import Bounds
from crownlink.io.crs import Frame, refuse_distortion
from crownlink.io.geotiff import BLOCK, refuse_vast
from crownlink.io.mosaic import Mosaic
from crownlink.io.point_headers import PointHeader, point_height_unit
from crownlink.io.points import (
    bounds_are_wrong,
    read_point_headers,
    with_true_bounds,
)
from crownlink.io.raster_headers import raster_height_unit, read_raster_header
from crownlink.io.tree_tables import read_tree_tables
from crownlink.linkage.records import refuse_crowding

_FILES_TO_TRY = 20


@dataclass(frozen=True)
class Extent:
    scan: Scan
    boxes: Sequence[Bounds]
    """In the site's coordinates: one for each tile, or one around a table's trees."""
    count: int
    """Of points, cells or trees."""
    trees: pd.DataFrame | None = None
    headers: Sequence[PointHeader] = ()
    """Of the tiles of points."""

    @property
    def bounds(self) -> Bounds:
        west, south, east, north = np.transpose(self.boxes)
        return west.min(), south.min(), east.max(), north.max()

    @property
    def tiles(self) -> shapely.Geometry:
        return shapely.union_all(shapely.box(*np.transpose(self.boxes)))


def scan_extent(scan: Scan, frame: Frame) -> Extent:
    """Refuses a scan that is plainly unusable."""
    if scan.trees:
        trees, _ = read_tree_tables(scan, frame)
        places = trees[["x", "y"]].to_numpy()
        refuse_crowding(places, f"scan '{scan.name}'")
        return Extent(scan, [(*places.min(axis=0), *places.max(axis=0))], len(trees), trees)
    extent = _of_points(scan, frame) if scan.points else _of_rasters(scan, frame)
    first = getattr(scan, scan.source)[0]
    west, south, east, north = np.transpose(extent.boxes)
    refuse_distortion(frame, np.median(west + east) / 2, np.median(south + north) / 2, first)
    if max(np.ptp([west, east]), np.ptp([south, north])) < 0.5:
        raise InputError(
            f"{first} spans less than 0.5, so it may be in degrees. "
            "Give its CRS as 'crs' in the config, such as EPSG:4326."
        )
    return extent


def declared_crs(scan: Scan) -> CRS | None:
    """Of the scan's first file."""
    if not (path := scan.frame_file):
        return None
    if scan.trees:
        from crownlink.io.features import locate_features  # pyogrio takes a second to import

        return locate_features(path, scan.layer)[0]
    return (read_point_headers([path])[0] if scan.points else read_raster_header(path)).crs


def _of_points(scan: Scan, frame: Frame) -> Extent:
    files = scan.points or ()
    field = None if scan.pdal_pipeline else scan.height_field  # a pipeline may add it
    headers = [header for header in read_point_headers(files, field) if header.count]
    if not headers:
        raise InputError(f"Scan '{scan.name}' has no points: {', '.join(files)}. Check its files.")
    for header in headers:
        point_height_unit(header, frame, scan.height_unit)
    headers = _with_sound_bounds(headers)
    boxes = [frame.bounds_in_site(h.bounds, h.crs_in(frame), h.path) for h in headers]
    return Extent(scan, boxes, sum(header.count for header in headers), headers=headers)


def _with_sound_bounds(headers: list[PointHeader]) -> list[PointHeader]:
    """A run takes no notice of headers' bounds, so wrong ones must not stop it."""
    flat = [header for header in headers if not np.ptp(header.bounds[::2]) > 0]
    if not any(map(bounds_are_wrong, [*flat, *headers[:: len(headers) // _FILES_TO_TRY + 1]])):
        return headers
    return [with_true_bounds(header) if bounds_are_wrong(header) else header for header in headers]


def _of_rasters(scan: Scan, frame: Frame) -> Extent:
    headers = [read_raster_header(path) for path in scan.chm or ()]
    for header in headers:
        if header.bands != 1:
            raise InputError(
                f"{header.path} has {header.bands} bands, but a canopy height raster has one. "
                "Save the band of heights on its own."
            )
        raster_height_unit(header, frame, scan.height_unit)
    cells = sum(math.prod(header.shape) for header in headers)
    if cells > MOST_CELLS_IN_SCAN:
        raise InputError(
            f"Scan '{scan.name}' ({headers[0].path}) has {cells:,} cells, above the limit of "
            f"{MOST_CELLS_IN_SCAN:,}. Crop its rasters to the site, or make them coarser."
        )
    mosaic = Mosaic(headers, frame)
    refuse_vast(mosaic.grid, f"Scan '{scan.name}'")
    if not mosaic.has_data(mosaic.chunks(2 * BLOCK)):
        raise InputError(
            f"The rasters of scan '{scan.name}' ({headers[0].path}) hold only nodata. Check them."
        )
    boxes = [frame.bounds_in_site(h.bounds, frame.crs_of(h.crs, h.path), h.path) for h in headers]
    return Extent(scan, boxes, cells)
