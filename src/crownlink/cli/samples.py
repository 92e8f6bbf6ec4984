"""What a sample of each scan's data shows, for `crownlink check`. A run judges all of it."""

import numpy as np
from scipy.spatial import KDTree

from crownlink.config.scans import Scan
from crownlink.config.site import Site
from crownlink.core.grid import Bounds
from crownlink.covariates.classes import warn_of_codes
from crownlink.crowns.given import GivenCanopy, given_terrain
from crownlink.crowns.heights import HeightTally
from crownlink.crowns.judging import compare_cell_sizes
from crownlink.crowns.screening import classes_to_ignore
from crownlink.crowns.terrain_check import judge_terrain, measure_terrain
from crownlink.io.crs import Frame
from crownlink.io.mosaic import Mosaic
from crownlink.io.points import PointBlock, point_height_unit, read_point_header, stream_points
from crownlink.io.raster_headers import chosen_bands

_CHUNKS = 6
# A part of a larger covariate could have few values where the whole has many.
_CELLS_ACROSS = 4000
_POINTS = 250_000
# A file's first points can be a thin strip across the whole survey.
_REACH = 500.0
_NEAR_GROUND = 5.0


def judge_samples(site: Site, frame: Frame, domain: Bounds) -> None:
    cell_sizes = {}
    for scan in site.scans:
        if scan.points:
            cell_sizes[scan.name] = site.crowns.resolution
            _judge_points(scan, frame)
        elif scan.chm:
            canopy = GivenCanopy(scan, frame, site.crowns.max_height)
            cell_sizes[scan.name] = canopy.grid.resolution
            for _ in canopy.judged(canopy.some_chunks(_CHUNKS)):
                pass
    compare_cell_sizes(cell_sizes)
    for name, raster in site.covariates.rasters.items():
        mosaic, bands = Mosaic.of([raster.path], frame), chosen_bands(name, raster)
        grid = mosaic.grid.covering(domain)
        if raster.classes is None and len(bands) == 1 and max(grid.shape) <= _CELLS_ACROSS:
            values = mosaic.read(grid, band=bands[0]).values
            warn_of_codes(values, f"Covariate '{name}' ({raster.path})")


def _judge_points(scan: Scan, frame: Frame) -> None:
    """From the first points of the file that is largest."""
    header = max(map(read_point_header, scan.points or ()), key=lambda found: found.count)
    unit = point_height_unit(header, frame, scan.height_unit)
    (block, *_) = stream_points(header, 0, min(header.count, _POINTS), frame, unit)
    if not len(block.x) or scan.pdal_pipeline:  # a pipeline may change both classes and heights
        return
    if terrain := given_terrain(scan, frame, unit):
        height = _over_terrain(block, terrain) - (scan.terrain_offset or 0)
        judge_terrain(measure_terrain(height, block.is_ground), scan.name)
    elif block.is_ground.any():
        height = _over_ground(block)
    else:
        return
    if not scan.height_unit:
        ignored = classes_to_ignore(np.bincount(block.kind, minlength=256), scan.ignore_classes)
        tally = HeightTally()
        tally.add(height[block.is_first & ~np.isin(block.kind, ignored)])
        tally.warn_if_too_tall(scan.name)


def _over_terrain(block: PointBlock, terrain: Mosaic) -> np.ndarray:
    x, y = block.x[len(block.x) // 2], block.y[len(block.y) // 2]
    near = terrain.grid.covering((x - _REACH, y - _REACH, x + _REACH, y + _REACH))
    return block.z - terrain.read(near, "bilinear").sample(block.x, block.y)


def _over_ground(block: PointBlock) -> np.ndarray:
    places = np.column_stack([block.x, block.y])
    _, nearest = KDTree(places[block.is_ground]).query(places, distance_upper_bound=_NEAR_GROUND)
    return block.z - np.append(block.z[block.is_ground], np.nan)[nearest]
