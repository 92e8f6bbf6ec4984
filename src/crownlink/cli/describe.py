"""Check a site's inputs, and say what each scan holds."""

import logging
import math

import pandas as pd
import shapely

from crownlink.census.zones import zones_in
from crownlink.cli.check import compare_scans, inspect_inputs
from crownlink.cli.extents import Extent, declared_crs
from crownlink.cli.samples import judge_samples
from crownlink.config.imagery import Imagery
from crownlink.config.likeness import on_seasons
from crownlink.config.site import Site
from crownlink.domain.shape import common_area, table_footprint
from crownlink.io.crs import Frame, crs_label
from crownlink.io.flight_dates import Flown, checked_flown
from crownlink.io.images import Images
from crownlink.io.vectors import chosen_domain
from crownlink.simulation.users_stand import users_stand

log = logging.getLogger(__name__)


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
    """Areas of points and rasters are those of their tiles' boxes, so that none is decoded."""
    frame, extents = inspect_inputs(site, site.scans)
    compare_scans(extents)
    measured = {e.scan.name: e.tiles for e in extents if e.trees is None}
    guessed = {
        e.scan.name: table_footprint(e.trees[["x", "y"]].to_numpy())
        for e in extents
        if e.trees is not None
    }
    domain = common_area(measured, guessed, chosen_domain(site.domain, frame))
    judge_samples(site, frame, domain.bounds)
    footprints = {**measured, **guessed}
    flown = {scan.name: checked_flown(scan) for scan in site.scans}
    for line in on_seasons({name: days.middle for name, days in flown.items() if days}):
        if line not in site.remarks:
            log.warning("%s", line)
    scans = [
        _describe(e, footprints[e.scan.name], flown[e.scan.name], domain, frame) for e in extents
    ]
    span = f"over {site.years[-1]:.2f} years" if site.has_intervals else "from one scan"
    summary = (
        f"Site '{site.name}': about {domain.area / 1e4:,.2f} ha in common"
        f"{', before the mask' if site.mask else ''}, {span}, in "
        f"{crs_label(frame.crs) if frame.crs else 'local metres'}."
    )
    if not site.has_intervals:
        summary += " That is enough for the targets 'trees', 'stand' and 'field'."
    if site.stand.zones:
        _, *zones = zones_in(domain, site.stand.zones, frame).values()
        share = shapely.union_all(zones).area / domain.area
        summary += f"\nZones: {len(zones):,}, which cover {share:.0%} of that."
    return "\n\n".join([*scans, summary])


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
        f"{_describe_imagery(scan.imagery, domain, frame) if scan.imagery else ''}"
    )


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
