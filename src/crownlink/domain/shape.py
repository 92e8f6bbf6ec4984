"""Combine the scans' footprints, the user's domain and the mask."""

import logging
from collections.abc import Mapping

import numpy as np
import shapely
from scipy.spatial import KDTree

from crownlink.config.limits import WIDEST_DOMAIN
from crownlink.core.arrays import Floats
from crownlink.core.errors import InputError, no_overlap
from crownlink.core.outlines import polygonal
from crownlink.core.strays import LEAST_GAP, squares_of, stands_of

log = logging.getLogger(__name__)

_LEAST_CELL = 50.0


def table_footprint(points: Floats) -> shapely.Geometry:
    """A guess at the area that a table of trees covers: their hull, less any large empty bays.

    Enclosed gaps are kept, since a table cannot tell a meadow from a hole in the survey.
    """
    places = np.unique(points, axis=0)
    spacing = np.median(KDTree(places).query(places, k=[2])[0]) if len(places) > 1 else 1.0
    side = max(_LEAST_CELL, 15 * spacing)
    corners, square = squares_of(places, side)
    cells = shapely.union_all(shapely.box(*(corners * side).T, *((corners + 1) * side).T))
    parts = shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(cells)))
    # A lone point or another stand far away would stretch one hull over the edge of this stand.
    alone = (np.bincount(square) == 1) & (KDTree(corners).query(corners, k=[2])[0][:, 0] > 4)
    places = places if alone.all() else places[~alone[square]]
    stand = stands_of(places, max(LEAST_GAP, 4 * side))
    # A line through the places has their hull, and takes a fraction of the memory of points.
    lines = [shapely.linestrings(places[stand == s].repeat(2, 0)) for s in np.unique(stand)]
    hulls = shapely.buffer(shapely.convex_hull(lines), spacing / 2, join_style="mitre")
    return polygonal(shapely.union_all(parts).intersection(shapely.union_all(hulls)))


def common_area(
    measured: Mapping[str, shapely.Geometry],
    guessed: Mapping[str, shapely.Geometry],
    chosen: shapely.Geometry | None,
) -> shapely.Geometry:
    """Where all scans have data. A `chosen` domain stands in for footprints that are guesses."""
    footprints = {**measured, **guessed}
    shapes = [*footprints.values()] if chosen is None else [chosen, *measured.values()]
    area = polygonal(shapely.intersection_all(shapes))
    if area.is_empty:
        extents = {**footprints, **({} if chosen is None else {"the config's domain": chosen})}
        raise no_overlap({name: shape.bounds for name, shape in extents.items()})
    if (width := np.ptp(np.reshape(area.bounds, (2, 2)), axis=0).max()) > WIDEST_DOMAIN:
        raise InputError(
            f"The domain is {width / 1000:,.0f} km across, above the limit of "
            f"{WIDEST_DOMAIN / 1000:.0f} km: [{', '.join(f'{edge:.0f}' for edge in area.bounds)}]. "
            "Correct stray coordinates, or set 'domain' around one site."
        )
    for name, footprint in guessed.items():
        share = footprint.intersection(area).area / area.area
        if 0 < share < 2 / 3:
            log.warning(
                "The trees of scan '%s' cover only %.0f%% of 'domain'. If the rest was not "
                "surveyed, draw the domain tighter: the linkage and the edge rule rely on it.",
                name,
                100 * share,
            )
    return area


def centre_of(domain: shapely.Geometry) -> Floats:
    """The point about which scans are rotated."""
    return np.reshape(domain.bounds, (2, 2)).mean(axis=0)


def middle_point(points: Floats) -> Floats:
    """The one nearest their median, which itself may lie in a gap."""
    return points[np.hypot(*(points - np.median(points, axis=0)).T).argmin()]
