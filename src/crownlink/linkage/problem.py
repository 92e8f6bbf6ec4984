"""Everything that defines one linkage posterior, worked out once for all chains."""

import logging
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from scipy.special import ndtr

from crownlink.config.linkage import LinkagePriors
from crownlink.core.arrays import Floats, Integers
from crownlink.core.errors import ConfigError
from crownlink.core.few import is_handful
from crownlink.domain.shape import centre_of
from crownlink.linkage.alignment import (
    SEARCH_RADIUS,
    from_first_frame,
    recentred,
    search_alignment,
    to_first_frame,
)
from crownlink.linkage.region import region_of
from crownlink.linkage.rounding import grid_spacing
from crownlink.linkage.spells import anchors_of, fullest_records, has_few_links, spare_records
from crownlink.linkage.start import rough_sigma
from crownlink.linkage.types import Demography, Priors, Problem

log = logging.getLogger(__name__)

_DOMAIN_MARGIN = 1.0
_NOTICEABLE_SHIFT = 0.5


def pose_problem(
    records: pd.DataFrame,
    scan_names: Sequence[str],
    domain: shapely.Geometry,
    settings: LinkagePriors,
) -> Problem:
    """The records' `scan` indexes `scan_names`, earliest first."""
    points, scan = records[["x", "y"]].to_numpy(), records["scan"].to_numpy()
    local = np.ascontiguousarray(points - centre_of(domain))
    by_scan = [local[scan == index] for index in range(len(scan_names))]
    priors = Priors(
        max_trees=_most_trees(scan, settings.q),
        variance_shape=settings.variance_shape,
        variance_scale=settings.variance_scale,
        variance_min=_least_variance(by_scan, settings),
        variance_max=settings.variance_max,
        translation_sd=settings.translation_sd,
        rotation_bound=settings.rotation_bound if settings.rotation else 0.0,
        rotation_concentration=settings.rotation_concentration,
    )
    alignment, counts = np.zeros((len(by_scan), 3)), np.bincount(scan)
    for later, anchor in enumerate(anchors_of(scan, len(by_scan))):
        if anchor != later:
            # Across a clear-cut, the trees are others and should not line up.
            was_cleared = is_handful(counts[anchor:later].min(), counts[anchor])
            alignment[later] = _rough_alignment(
                by_scan[anchor], scan_names[later], by_scan[later], priors, was_cleared
            )
    marks = None
    if settings.model == "demographic":
        volume, height = (records[column].to_numpy(float) for column in ("volume", "height"))
        marks = volume, height, settings.max_distance
    return _assembled(domain, local, scan, priors, alignment, marks)


def pose_part(site: Problem, records: Integers, area: shapely.Geometry) -> Problem:
    """The demographic problem of the site's `records` in an area, with shifts of its own."""
    assert site.demography
    offset, priors = centre_of(area) - site.centre, site.priors
    points, scan = site.points[records] - offset, site.scan[records]
    alignment = recentred(site.rough_alignment, offset)
    for later, anchor in enumerate(anchors_of(scan, len(alignment))):
        if anchor == later:
            continue
        row = alignment[later]
        aligned = to_first_frame(points[scan == later], row)
        left, matches = search_alignment(
            points[scan == anchor], aligned, _search_radius(priors), 0, is_aligned=True
        )
        if not _is_ruled_out(left, matches, priors):
            row[:2] = from_first_frame(left[None, :2], row)[0]
    volume, height, _, max_distance = site.demography
    marks = volume[records], height[records], max_distance
    return _assembled(area, points, scan, priors, alignment, marks)


def _most_trees(scan: Integers, q: float) -> int:
    """N of the paper's model, whose prior expects n² / 2N pairs of n records to share a tree."""
    if has_few_links(scan):
        # The usual N would make up the pairs that it expects by merging a scan's neighbours.
        return len(scan) ** 2 // max(2 * spare_records(scan), 1)
    # Without the nudge, 1.15 × 100 falls just short of 115.
    return max(1, min(len(scan), math.floor(q * fullest_records(scan) + 1e-9)))


def _assembled(
    domain: shapely.Geometry,
    points: Floats,
    scan: Integers,
    priors: Priors,
    alignment: Floats,
    marks: tuple[Floats, Floats, float] | None,
) -> Problem:
    """`points` are about the domain's centre. `marks` are a `Demography`, less its `cut_off`."""
    centre, demography = centre_of(domain), None
    local_domain = shapely.transform(domain, lambda xy: xy - centre)
    if marks:
        volume, height, max_distance = marks
        cut_off = _chance_of_being_cut_off(points, scan, alignment, local_domain, priors)
        demography = Demography(volume, height, cut_off, max_distance)
    region = region_of(_where_trees_may_stand(local_domain, alignment))
    return Problem(centre, points, scan.astype(np.int32), region, priors, alignment, demography)


def _chance_of_being_cut_off(
    points: Floats, scan: Integers, alignment: Floats, domain: shapely.Geometry, priors: Priors
) -> Floats:
    """Each record's chance that every other scan puts its tree outside the domain.

    Without it, two lone records along the border would rather be one tree than both be lost.
    """
    aligned = to_first_frame(points, alignment[scan])
    sd = math.sqrt(
        2 * np.clip(rough_sigma(aligned, scan) ** 2, priors.variance_min, priors.variance_max)
    )
    border = shapely.get_coordinates(shapely.segmentize(domain.boundary, max(sd / 8, 0.05)))
    nearest_border, chance = KDTree(border), np.ones(len(points))
    shapely.prepare(domain)
    for other, row in enumerate(alignment):
        records = np.flatnonzero((scan != other) & (chance > 0))
        there = from_first_frame(aligned[records], row)
        distance, _ = nearest_border.query(there, distance_upper_bound=5 * sd)
        chance[records] *= ndtr(
            np.where(shapely.contains_xy(domain, *there.T), -1, 1) * distance / sd
        )
    return chance


def _rough_alignment(
    first: Floats, name: str, later: Floats, priors: Priors, was_cleared: bool
) -> Floats:
    radius = _search_radius(priors)
    alignment, matches = search_alignment(first, later, radius, priors.rotation_bound)
    shift = math.hypot(*alignment[:2])
    if not (matches or was_cleared) and min(len(first), len(later)) >= 100:
        log.warning(
            "No shift of up to %g m lines the trees of scan '%s' up with the first scan's, so its "
            "links may be chance. Check the scans' CRS; for a larger shift raise "
            "linkage.translation_sd, and for a turned scan set linkage.rotation.",
            radius,
            name,
        )
    if _is_ruled_out(alignment, matches, priors):
        if shift > _NOTICEABLE_SHIFT:
            log.warning(
                "Scan '%s' looks shifted by %.1f m, which linkage.translation_sd (%g m) rules "
                "out. Raise it, or many trees will be linked wrongly.",
                name,
                shift,
                priors.translation_sd,
            )
        alignment[:2] = 0
    return alignment


def _search_radius(priors: Priors) -> float:
    return max(SEARCH_RADIUS, 5 * priors.translation_sd)


def _is_ruled_out(alignment: Floats, matches: int, priors: Priors) -> bool:
    """Each match is worth a unit or more of log likelihood, which the prior has to outweigh."""
    return math.hypot(*alignment[:2]) ** 2 > 2 * matches * priors.translation_sd**2


def _where_trees_may_stand(domain: shapely.Geometry, alignment: Floats) -> shapely.Geometry:
    """D*: the domain widened by 1 m, and by the ground that a clearly displaced scan shows.

    Left outside, that scan's edge records would pull the shift towards 0 and inflate σ.
    """
    views = [domain]
    corners = shapely.get_coordinates(domain.envelope)
    for row in alignment:
        if np.hypot(*(to_first_frame(corners, row) - corners).T).max() > _NOTICEABLE_SHIFT:
            views.append(shapely.transform(domain, lambda xy, row=row: to_first_frame(xy, row)))
    return shapely.union_all(views).buffer(_DOMAIN_MARGIN, join_style="mitre", mitre_limit=2)


def _least_variance(by_scan: Sequence[Floats], settings: LinkagePriors) -> float:
    """Positions on a grid coincide exactly, which would drive σ to 0 and break all other links."""
    cell = sorted(grid_spacing(points) for points in by_scan)[-2]
    rounding_variance = cell**2 / 12
    if rounding_variance <= settings.variance_min:
        return settings.variance_min
    if rounding_variance >= settings.variance_max:
        raise ConfigError(
            f"Positions lie on a {cell:g} m grid, which alone gives a variance of "
            f"{rounding_variance:.3g} m². Raise linkage.variance_max above that."
        )
    log.warning(
        "Positions lie on a %g m grid, so σ is held above its rounding error, %.2f m. "
        "Tops located within their cells would link better.",
        cell,
        math.sqrt(rounding_variance),
    )
    return rounding_variance
