"""How much of a canopy the user's own crowns were drawn for, and how closely they follow it."""

import logging

import numpy as np
import pandas as pd
import shapely

from crownlink.config.likeness import CROWNS_COMPARED, LEAST_HEIGHT_COMPARED, TOPS_COMPARED
from crownlink.core.outlines import polygonal
from crownlink.domain.shape import table_footprint

log = logging.getLogger(__name__)

# Fewer tall trees than either, in a count and as a share of all, may just have been overlooked.
_FEWEST_LEFT, _LEAST_SHARE_LEFT = 10, 0.05
_MOST_MISSED = 0.2


def segmented_area(
    covered: shapely.Geometry,
    chosen: shapely.Geometry | None,
    trees: pd.DataFrame,
    tops: pd.DataFrame,
    scan: str,
) -> shapely.Geometry:
    """The `covered` ground, less any forest around the `trees` for which no crowns were given.

    Left in, it would lower every figure a hectare. Open ground stays, since trees may have fallen
    there. `tops` are the canopy's own, and `chosen` is the config's domain.
    """
    if trees.empty:
        return covered
    wanted = covered if chosen is None else covered.intersection(chosen)
    tall = _within(wanted, tops[tops["height"] >= trees["height"].median()])
    hull = table_footprint(trees[["x", "y"]].to_numpy())
    around, missed = shapely.get_parts(polygonal(wanted.difference(hull))), tall[~tall["is_over"]]
    _, part = shapely.STRtree(around).query(shapely.points(missed[["x", "y"]]), "intersects")
    least = max(_FEWEST_LEFT, _LEAST_SHARE_LEFT * tall["is_over"].sum())
    forest = shapely.union_all(around[np.bincount(part, minlength=len(around)) >= least])
    if not forest.is_empty:
        log.warning(
            "The crowns of scan '%s' were drawn for only part of its canopy. The %.2f ha around "
            "them, of %.2f, have tall trees without crowns, and are left out of the domain. That "
            "border is a guess: give the area that was segmented as 'domain'.",
            scan,
            forest.area / 1e4,
            wanted.area / 1e4,
        )
        covered = polygonal(covered.difference(forest))
    tall = _within(covered, tall)
    if (count := (~tall["is_over"]).sum()) >= max(_FEWEST_LEFT, _MOST_MISSED * len(tall)):
        log.warning(
            "%.0f%% of the taller tops in the canopy of scan '%s' lie in none of its crowns. Trees "
            "that no scan has a crown for are missing from the counts and the biomass. Check that "
            "the crowns are of this flight and line up with it, or keep to them with 'mask'.",
            100 * count / len(tall),
            scan,
        )
    return covered


def count_compared(
    segmented: shapely.Geometry,
    chosen: shapely.Geometry | None,
    trees: pd.DataFrame,
    tops: pd.DataFrame,
) -> dict[str, int]:
    """The given crowns and the canopy's own tops in the domain, which compare segmentations."""
    area = segmented if chosen is None else segmented.intersection(chosen)
    return {
        what: int((_within(area, table)["height"] >= LEAST_HEIGHT_COMPARED).sum())
        for what, table in ((CROWNS_COMPARED, trees), (TOPS_COMPARED, tops))
    }


def _within(area: shapely.Geometry, places: pd.DataFrame) -> pd.DataFrame:
    shapely.prepare(area)
    return places[shapely.intersects_xy(area, places["x"], places["y"])]
