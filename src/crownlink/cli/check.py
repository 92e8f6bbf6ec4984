"""Check every input before any heavy work."""

import filecmp
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from crownlink.allometry.stems import stem_biomass
from crownlink.analysis.labels import read_labels
from crownlink.census.zones import read_zones
from crownlink.cli.extents import Extent, scan_extent
from crownlink.config.scans import Scan
from crownlink.config.site import Site
from crownlink.core.errors import ConfigError, InputError, no_overlap
from crownlink.core.grid import Bounds, Grid
from crownlink.field.plots import read_plots, with_plots
from crownlink.field.stems import read_stems
from crownlink.field.units import check_units
from crownlink.io.crown_files import read_crown_files
from crownlink.io.crs import Frame
from crownlink.io.flight_dates import flown_in_one_year
from crownlink.io.geotiff import BLOCK
from crownlink.io.images import Images
from crownlink.io.mosaic import Mosaic
from crownlink.io.packed import Source
from crownlink.io.polygon_values import read_polygon_cells
from crownlink.io.raster_headers import chosen_bands
from crownlink.io.site_frame import site_frame
from crownlink.io.tree_tables import read_tree_tables
from crownlink.io.vectors import chosen_domain, is_vector_file, read_polygons
from crownlink.linkage.records import refuse_unlinkable

_LARGEST_TABLE_AT_START = 20e6
# Scans of a few trees may be shifted past each other.
_SLACK = 5.0


def check_inputs(site: Site) -> None:
    """Check the inputs as a run starts. Large tables wait for their jobs, to spare a login node."""
    if site.scans:
        inspect_inputs(site, [scan for scan in site.scans if not _are_large(scan.trees or ())])
    for scan in site.scans:
        flown_in_one_year(scan)


def inspect_inputs(site: Site, scans: Sequence[Scan]) -> tuple[Frame, list[Extent]]:
    """Checks these of the site's scans, and all its other inputs."""
    frame = site_frame(**site.frame_inputs)
    extents = [scan_extent(scan, frame) for scan in scans]
    for extent in extents:
        _refuse_copies(extent)
        if (crowns := extent.scan.crowns) and not _are_large(crowns.path):
            read_crown_files(crowns, frame, extent.bounds)
    for scan in (site.scans[:-1] or site.scans) if site.covariates.columns else ():
        if scan in scans:
            read_tree_tables(scan, frame, site.covariates.columns)
    bounds = {f"scan '{extent.scan.name}'": extent.bounds for extent in extents}
    if (domain := chosen_domain(site.domain, frame)) is not None:
        bounds["the config's domain"] = domain.bounds
    common = _common_box(bounds)
    _check_layers(site, frame, bounds)
    for scan in site.scans:
        _check_imagery(scan, frame, bounds)
    if site.field and bounds:
        stems = read_stems(site.field, frame, shapely.box(*common))
        stem_biomass(with_plots(stems, read_plots(site.field, frame)), site.field, "mixed")
        # Crowns that are yet to be found are checked against in their job.
        if tables := [extent.trees for extent in extents if extent.trees is not None]:
            check_units(stems, pd.concat(tables))
    return frame, extents


def compare_scans(extents: Sequence[Extent]) -> None:
    """What would stop the linkage, though not the finding of trees."""
    for one, other in itertools.combinations([e.scan for e in extents if e.trees is None], 2):
        files = [getattr(scan, scan.source) for scan in (one, other)]
        if len(files[0]) == len(files[1]) and all(map(_same_content, *files)):
            raise InputError(
                f"Scan '{other.name}' ({files[1][0]}) is a copy of scan '{one.name}' "
                f"({files[0][0]}). Give each scan its own files."
            )
    refuse_unlinkable({f"scan '{e.scan.name}'": e.trees for e in extents if e.trees is not None})


def _are_large(tables: Sequence[str]) -> bool:
    return sum(Path(path).stat().st_size for path in tables) > _LARGEST_TABLE_AT_START


def _same_content(one: str, other: str) -> bool:
    return filecmp.cmp(one, other, shallow=False)


def _refuse_copies(extent: Extent) -> None:
    """Points that come twice pass for a denser scan. Repeats in tables are caught row by row."""
    alike: dict[tuple[int, Bounds], list[Source]] = defaultdict(list)
    for header in extent.headers:
        earlier = alike[header.count, header.bounds]
        for source in earlier:
            if source.digest() == header.source.digest():
                raise InputError(
                    f"Scan '{extent.scan.name}': {header.source} is a copy of {source}. Remove one."
                )
        earlier.append(header.source)


def _check_layers(site: Site, frame: Frame, bounds: Mapping[str, Bounds]) -> None:
    layers: dict[str, tuple[Sequence[str], Sequence[int]]] = {
        f"covariate '{name}'": ([raster.path], chosen_bands(name, raster))
        for name, raster in site.covariates.rasters.items()
    }
    layers |= {f"the terrain of '{s.name}'": (s.terrain, [1]) for s in site.scans if s.terrain}
    if site.covariates.elevation:
        layers["covariates.elevation"] = site.covariates.elevation, [1]
    for name, polygons in site.covariates.polygons.items():
        shapes, _ = read_polygon_cells(name, polygons, frame)
        _common_box(
            {**bounds, f"covariate '{name}' ({polygons.path})": shapely.total_bounds(shapes)}
        )
    if zones := site.stand.zones:
        extent = shapely.total_bounds(list(read_zones(zones, frame).values()))
        _common_box({**bounds, f"stand.zones ({zones.path})": extent})
    if site.mask and is_vector_file(site.mask.path):
        if site.mask.values:
            raise ConfigError(
                f"mask.values applies to a raster, but {site.mask.path} holds polygons. Remove it."
            )
        _common_box({**bounds, "the mask": read_polygons(site.mask.path, frame).bounds})
    elif site.mask:
        layers["the mask"] = [site.mask.path], [1]
    for label, (paths, bands) in layers.items():
        mosaic = Mosaic.of(paths, frame)
        box = _common_box({**bounds, f"{label} ({paths[0]})": mosaic.grid.bounds})
        grid = mosaic.grid.covering(box)
        # With no scan read yet, the box is the whole raster, which may be a continent's.
        if bounds and not any(mosaic.has_data(grid.blocks(2 * BLOCK), band) for band in bands):
            raise InputError(
                f"{paths[0]} ({label}) has no data inside the domain: it holds only nodata where "
                "the scans are. Check its extent, CRS and nodata value."
            )


def _check_imagery(scan: Scan, frame: Frame, bounds: Mapping[str, Bounds]) -> None:
    """Its headers, its labels, and the values of a few cells."""
    if not scan.imagery:
        return
    images, label = Images(scan.imagery, frame), f"the imagery of '{scan.name}'"
    box = _common_box({**bounds, f"{label} ({scan.imagery.path[0]})": images.grid.bounds})
    images.read_bands(Grid(1.0).covering(shapely.box(*box).centroid.buffer(20).bounds))
    if path := scan.imagery.labels:
        points = read_labels(path, frame)[["x", "y"]]
        _common_box({label: box, f"its labels ({path})": (*points.min(), *points.max())})


def _common_box(bounds: Mapping[str, Bounds]) -> Bounds:
    west, south, east, north = np.reshape(list(bounds.values()), (-1, 4)).T
    low = west.max(initial=-np.inf) - _SLACK, south.max(initial=-np.inf) - _SLACK
    high = east.min(initial=np.inf) + _SLACK, north.min(initial=np.inf) + _SLACK
    if low[0] > high[0] or low[1] > high[1]:
        raise no_overlap(bounds)
    return (*low, *high)
