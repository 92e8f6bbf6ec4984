"""What a sample of each scan's data shows, for `crownlink check`. A run judges all of it."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from crownlink.cli.extents import Extent
from crownlink.cli.footprints import Footprint, footprint_of_points, footprint_of_rasters
from crownlink.config.site import Site
from crownlink.core.arrays import Floats
from crownlink.core.grid import Bounds, Grid
from crownlink.covariates.classes import warn_of_codes
from crownlink.crowns.blanks import find_blanks, warn_of_blanks
from crownlink.crowns.canopy_files import CanopyFacts, Densities
from crownlink.crowns.cloud import BIN, Cloud, are_among
from crownlink.crowns.given import GivenCanopy
from crownlink.crowns.ground_classes import GROUND
from crownlink.crowns.heights import HeightTally
from crownlink.crowns.judging import (
    compare_canopies,
    judge_density,
    refuse_elevations,
    warn_of_masses,
)
from crownlink.crowns.penetration import CELL, Penetration, count_penetration
from crownlink.crowns.point_store import PointStore, write_store
from crownlink.crowns.survey import Survey
from crownlink.crowns.terrain_check import judge_terrain, measure_terrain
from crownlink.crowns.window import Window
from crownlink.io.crs import Frame
from crownlink.io.mosaic import Mosaic
from crownlink.io.point_headers import HEIGHT_FIELD, PointHeader, point_height_unit
from crownlink.io.points import PointBlock, sample_columns, stream_points
from crownlink.io.raster_headers import chosen_bands

_CHUNKS = 6
# A part of a larger covariate could have few values where the whole has many.
_CELLS_ACROSS = 4000
_POINTS, _PARTS, _BINS, _TILES_TO_TRY = 1_500_000, 6, 24, 30
_NEAR_GROUND = 5.0


class Sampled(NamedTuple):
    footprint: Footprint
    canopy: CanopyFacts
    """As a run would find it, before scans are matched."""


def sample_scan(extent: Extent, site: Site, frame: Frame, focus: shapely.Point) -> Sampled:
    """Points are sampled near the `focus`, so that all scans show the same forest."""
    if extent.scan.points:
        return _sample_points(extent, site, frame, focus)
    canopy = GivenCanopy(extent.scan, frame, site.crowns.max_height)
    chunks = canopy.some_chunks(_CHUNKS)
    for _ in canopy.judged(chunks):
        pass
    footprint = footprint_of_rasters(extent, frame, canopy.stand_ins)
    blanks = find_blanks(canopy.heights, chunks if extent.scan.zeros != "ground" else [])
    if not blanks.is_empty:
        warn_of_blanks(blanks, extent.scan.name)
        footprint = footprint._replace(tiles=shapely.difference(footprint.tiles, blanks))
    return Sampled(footprint, CanopyFacts(canopy.grid.resolution, None))


def compare_samples(samples: Mapping[str, Sampled], site: Site) -> None:
    canopies = {name: sampled.canopy for name, sampled in samples.items()}
    flown = {name: c.densities.before for name, c in canopies.items() if c.densities}
    for name, density in flown.items() if site.crowns.match_density else ():
        canopies[name] = canopies[name]._replace(densities=Densities(density, min(flown.values())))
    compare_canopies(canopies)


def judge_covariates(site: Site, frame: Frame, domain: Bounds) -> None:
    for name, raster in site.covariates.rasters.items():
        mosaic, bands = Mosaic.of([raster.path], frame), chosen_bands(name, raster)
        grid = mosaic.grid.covering(domain)
        if raster.classes is None and len(bands) == 1 and max(grid.shape) <= _CELLS_ACROSS:
            values = mosaic.read(grid, band=bands[0]).values
            warn_of_codes(values, f"Covariate '{name}' ({raster.path})")


def _sample_points(extent: Extent, site: Site, frame: Frame, focus: shapely.Point) -> Sampled:
    scan, headers = extent.scan, _nearest_tiles(extent, focus)
    blocks = list(_some_blocks(extent, headers, frame))
    penetration, has_gaps = None, False
    is_shown = any(len(block.x) for block in blocks) or extent.count <= _POINTS
    if is_shown and not scan.pdal_pipeline:  # a pipeline may change both classes and heights
        with tempfile.TemporaryDirectory() as folder:
            with_heights = any(HEIGHT_FIELD in header.fields for header in headers)
            write_store(store := Path(folder, "points"), blocks, with_heights)
            survey = Survey.of(PointStore([store]), scan, frame, Window(None, frame))
            penetration, has_gaps = _judge_heights(survey, extent, site), bool(survey.open_ground)
    footprint = footprint_of_points(extent, frame, has_gaps)
    read = sum(len(block.x) + block.noise for block in blocks)
    pulses = extent.count * sum(block.is_first.sum() for block in blocks) / max(read, 1)
    density = pulses / max(shapely.area(footprint.tiles).sum(), 1)
    # Neither of these shows how many pulses the whole scan has.
    if has_gaps or scan.flown_between:
        return Sampled(footprint, CanopyFacts(site.crowns.resolution, None, penetration))
    judge_density(density, scan.name)
    densities = Densities(density, density)
    return Sampled(footprint, CanopyFacts(site.crowns.resolution, densities, penetration))


def _nearest_tiles(extent: Extent, focus: shapely.Point) -> list[PointHeader]:
    """From the `focus` outwards, but starting with one that has ground, if any near it has."""
    distance = shapely.distance(shapely.box(*np.transpose(extent.boxes)), focus)
    headers = [extent.headers[tile] for tile in np.argsort(distance, kind="stable")]
    with_ground = (
        header
        for header in headers[:_TILES_TO_TRY]
        if GROUND in sample_columns(header, ["classification"], 3).get("classification", ())
    )
    first = next(with_ground, headers[0])
    return [first, *(header for header in headers if header is not first)]


def _some_blocks(extent: Extent, headers: list[PointHeader], frame: Frame) -> Iterator[PointBlock]:
    """Whole tiles, or parts from all through a large one, since it may be sorted by class."""
    scan, read = extent.scan, 0
    for number, header in enumerate(headers):
        parts, unit = [range(header.count)], point_height_unit(header, frame, scan.height_unit)
        if header.count > _POINTS and header.can_seek:
            starts = np.linspace(0, header.count - _POINTS // _PARTS, _PARTS, dtype=int).tolist()
            parts = [range(start, start + _POINTS // _PARTS) for start in starts]
        for part in parts:
            for block in stream_points(header, part, frame, unit, scan.flown_between, number):
                yield block
                if (read := read + len(block.x) + block.noise + block.of_other_days) >= _POINTS:
                    return


def _judge_heights(survey: Survey, extent: Extent, site: Site) -> Penetration | None:
    """Judge them as a run does, and say how far the pulses get."""
    scan, tally = extent.scan, HeightTally()
    totals: Counter[str] = Counter()
    for west, south in (cloud.origin for cloud in survey.sample()[:_BINS]):
        core = west, south, west + BIN, south + BIN
        around, in_masses = survey.read(core)
        cloud = around.subset(
            np.flatnonzero(around.are_in(core) & ~are_among(around.kind, survey.ignored))
        )
        height = cloud.z
        if terrain := survey.terrain_under(cloud, core):
            height = cloud.z - terrain.sample(cloud.x, cloud.y)
            totals.update(measure_terrain(height, cloud.is_ground))
        elif survey.is_by_ground:
            height = _over_ground(cloud)
        first = cloud.is_first & ~np.isnan(height)
        is_too_high = height[first] > site.crowns.max_height
        tally.add(height[first][~is_too_high])
        ground, grid = cloud.is_ground, Grid(CELL).centred_in(core).shifted(*cloud.origin)
        pulses = cloud.x[first], cloud.y[first], np.where(ground, 0, height)[first]
        totals.update(count_penetration(pulses, (cloud.x[ground], cloud.y[ground]), grid))
        totals.update(in_masses=in_masses, too_high=is_too_high.sum(), pulses=first.sum())
    judge_terrain(totals, scan.name)
    refuse_elevations(totals["too_high"], totals["pulses"], scan.name)
    warn_of_masses(totals["in_masses"], scan.name)
    if not scan.height_unit:
        tally.warn_if_too_tall(scan.name)
    return Penetration.of(totals)


def _over_ground(cloud: Cloud) -> Floats:
    """By the nearest ground return, which spares compiling the triangulation."""
    places = np.column_stack([cloud.x, cloud.y])
    _, nearest = KDTree(places[cloud.is_ground]).query(places, distance_upper_bound=_NEAR_GROUND)
    return cloud.z - np.append(cloud.z[cloud.is_ground], np.nan)[nearest]
