"""Check a site's inputs, and say what each scan holds."""

import logging
import math

import pandas as pd
import shapely

from crownlink.census.zones import zones_in
from crownlink.cli.check import compare_scans, inspect_inputs
from crownlink.cli.extents import Extent, declared_crs
from crownlink.cli.samples import compare_samples, judge_covariates, sample_scan
from crownlink.config.given_crowns import GivenCrowns
from crownlink.config.imagery import Imagery
from crownlink.config.likeness import on_seasons
from crownlink.config.site import Site
from crownlink.core.outlines import interior
from crownlink.domain.settle import settle_domain
from crownlink.domain.shape import table_footprint
from crownlink.io.crown_files import read_crown_files
from crownlink.io.crs import Frame, crs_label
from crownlink.io.flight_dates import Flown, checked_flown
from crownlink.io.images import Images
from crownlink.io.vectors import chosen_domain
from crownlink.simulation.users_stand import users_stand

log = logging.getLogger(__name__)

_LEAST_INTERIOR = 0.3
# Outlines of cells are slow to shrink, and need be no truer than this, m.
_ROUGHLY = 1.0


def describe_inputs(site: Site) -> str:
    scans = _describe_scans(site) if site.scans else f"Site '{site.name}' has no scans."
    if not site.simulation.reference:
        return scans
    stand, _ = users_stand(site.simulation.reference, site.crs)
    return (
        f"{scans}\nThe simulation's reference has {len(stand.volume):,} trees on a square of "
        f"{stand.side:g} m, or {stand.density:.3f} per m²."
    )


def _describe_scans(site: Site) -> str:
    frame, extents = inspect_inputs(site, site.scans)
    compare_scans(extents)
    flown = {scan.name: checked_flown(scan) for scan in site.scans}
    guessed = {
        e.scan.name: table_footprint(e.trees[["x", "y"]].to_numpy())
        for e in extents
        if e.trees is not None
    }
    tiled = {e.scan.name: e for e in extents if e.trees is None}
    boxes = [*(e.tiles for e in tiled.values()), chosen_domain(site.domain, frame)]
    in_all = shapely.intersection_all(boxes)
    focus = (shapely.box(*extents[0].bounds) if in_all.is_empty else in_all).point_on_surface()
    samples = {name: sample_scan(extent, site, frame, focus) for name, extent in tiled.items()}
    compare_samples(samples, site)
    measured = {name: sampled.footprint.shape for name, sampled in samples.items()}
    domain = settle_domain(measured, guessed, site.domain, site.mask, frame)
    judge_covariates(site, frame, domain.bounds)
    _warn_of_edge_buffer(site, domain)
    footprints = {**measured, **guessed}
    is_bound = any(sampled.footprint.unread for sampled in samples.values())
    for line in on_seasons({name: days.middle for name, days in flown.items() if days}):
        if line not in site.remarks:
            log.warning("%s", line)
    scans = [
        _describe(e, footprints[e.scan.name], flown[e.scan.name], domain, frame) for e in extents
    ]
    span = f"over {site.years[-1]:.2f} years" if site.has_intervals else "from one scan"
    summary = (
        f"Site '{site.name}': {'at most' if is_bound else 'about'} {domain.area / 1e4:,.2f} ha in "
        f"common{', within the mask' if site.mask else ''}, {span}, in "
        f"{crs_label(frame.crs) if frame.crs else 'local metres'}."
    )
    if not site.has_intervals:
        summary += " That is enough for the targets 'trees', 'stand' and 'field'."
    if site.stand.zones:
        _, *zones = zones_in(domain, site.stand.zones, frame).values()
        share = shapely.union_all(zones).area / domain.area
        summary += f"\nZones: {len(zones):,}, which cover {share:.0%} of that."
    return "\n\n".join([*scans, summary])


def _warn_of_edge_buffer(site: Site, domain: shapely.Geometry) -> None:
    buffer = site.growth.edge_buffer
    share = interior(domain.simplify(_ROUGHLY), buffer).area / domain.area
    if site.has_intervals and share < _LEAST_INTERIOR:
        log.warning(
            "Only %.0f%% of the domain lies more than growth.edge_buffer (%g m) inside its border, "
            "and growth is fitted only there. The census takes all of it. Without competition "
            "covariates the buffer need only be a crown wide.",
            100 * share,
            buffer,
        )


def _describe(
    extent: Extent,
    footprint: shapely.Geometry,
    flown: Flown | None,
    domain: shapely.Geometry,
    frame: Frame,
) -> str:
    scan, area = extent.scan, footprint.area or math.nan
    if scan.points:
        density = f"{extent.count / area:,.1f} returns per m² ({extent.count:,} returns)"
    elif scan.trees:
        density = f"{extent.count / area * 1e4:,.0f} trees per ha ({extent.count:,} trees)"
    else:
        tiled = shapely.area([shapely.box(*box) for box in extent.boxes]).sum()
        density = f"cells of {math.sqrt(tiled / extent.count):.2g} m ({extent.count:,} cells)"
    crs = "none, so local metres"
    if declared := declared_crs(scan):
        crs = crs_label(declared) + ("" if frame.is_site(declared) else ", reprojected")
    elif frame.assumed:
        crs = f"{crs_label(frame.assumed)}, from the config"
    west, south, east, north = extent.bounds
    days = f"  flown    {flown}, by the points' GPS times\n" if flown else ""
    files = len(getattr(scan, scan.source))
    return (
        f"Scan '{scan.name}', {scan.date}: {scan.source} in {files:,} file{'s' * (files > 1)}\n"
        f"{days}"
        f"  CRS      {crs}\n"
        f"  extent   x {west:.0f} to {east:.0f}, y {south:.0f} to {north:.0f} "
        f"({footprint.area / 1e4:,.2f} ha)\n"
        f"  density  {density}\n"
        f"  overlap  {footprint.intersection(domain).area / area:.0%} of it is in the common area"
        f"{'' if extent.trees is None else _columns_not_found(extent.trees)}"
        f"{_describe_crowns(scan.crowns, extent, frame) if scan.crowns else ''}"
        f"{_describe_imagery(scan.imagery, domain, frame) if scan.imagery else ''}"
    )


def _describe_crowns(crowns: GivenCrowns, extent: Extent, frame: Frame) -> str:
    shapes = read_crown_files(crowns, frame, extent.bounds).shapes
    over = len(shapely.STRtree(shapes).query(extent.tiles, "intersects"))
    return f"\n  crowns   {len(shapes):,} shapes, of which {over:,} lie over its tiles"


def _describe_imagery(imagery: Imagery, domain: shapely.Geometry, frame: Frame) -> str:
    images = Images(imagery, frame)
    share = images.footprint.intersection(domain).area / domain.area
    return (
        f"\n  imagery  {', '.join(images.bands)} in pixels of {images.grid.resolution:.2g} m, "
        f"whose tiles cover {share:.0%} of the common area"
    )


def _columns_not_found(trees: pd.DataFrame) -> str:
    lines = []
    if trees["height"].isna().all():
        lines.append("\n  heights  none, which would help the linkage; see columns.height")
    if pd.api.types.is_integer_dtype(trees["id"]):
        lines.append("\n  ids      none, so the rows are numbered; see columns.id")
    return "".join(lines)
