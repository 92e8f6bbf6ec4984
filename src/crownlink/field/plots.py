"""The plots in which every stem was recorded, and the groups of stems that share a shift."""

import logging

import numpy as np
import pandas as pd
import shapely

from crownlink.config.field import FieldSurvey
from crownlink.core.arrays import Floats
from crownlink.core.errors import InputError
from crownlink.core.outlines import polygonal
from crownlink.core.strays import stands_of
from crownlink.field.stems import StemTable, survey_frame
from crownlink.io.cells import as_text, heading_key
from crownlink.io.crs import Frame
from crownlink.io.polygon_values import read_polygon_table
from crownlink.io.vectors import chosen_domain

log = logging.getLogger(__name__)

Plots = dict[str, shapely.Geometry]

_NAMES = ("plot", "plotid", "plotname", "name", "id")
# A stem so far outside a plot was mapped with it, and stems so far apart were not, m.
_BESIDE_A_PLOT, _BETWEEN_PLOTS = 10.0, 15.0
_ASTRAY, _MOST_ASTRAY = 40.0, 0.1


def read_plots(survey: FieldSurvey, frame: Frame) -> Plots:
    """Each plot by its name, or else by its number from 1."""
    if not isinstance(survey.plots, str):
        box = chosen_domain(survey.plots, frame)
        return {"1": box} if box else {}
    path = survey.plots
    shapes, table = read_polygon_table(path, None, "field.plots", survey_frame(survey, frame))
    if (is_flat := ~(shapely.area(shapes) > 0)).any():
        raise InputError(
            f"{path}: feature {is_flat.argmax() + 1} is not a polygon. Give each plot its area."
        )
    one, other = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    shared = shapely.area(shapely.intersection(shapes[one], shapes[other]))
    if (
        is_twice := (one < other) & (shared > 0.5 * np.minimum(*shapely.area(shapes)[[one, other]]))
    ).any():
        raise InputError(
            f"{path}: features {one[is_twice][0] + 1} and {other[is_twice][0] + 1} overlap. Give "
            "only the area in which every stem was recorded, and no nested subplots."
        )
    columns = (as_text(table[c]) for key in _NAMES for c in table if heading_key(c) == key)
    names = next((c for c in columns if c.is_unique and (c != "").all()), table.index.astype(str))
    return dict(zip(names, map(polygonal, shapes), strict=True))


def with_plots(stems: StemTable, plots: Plots) -> pd.DataFrame:
    """The rows with the `outline` that each lies in or beside, and the `plot` it moves with."""
    rows, outline = stems.rows, np.full(len(stems.rows), None, object)
    places = rows.groupby("stem")[["x", "y"]].transform("first").to_numpy()
    if plots:
        index = shapely.STRtree(list(plots.values()))
        row, plot = index.query_nearest(shapely.points(places), _BESIDE_A_PLOT, all_matches=False)
        if not len(row):
            raise InputError(
                f"No stem of {stems.source} lies in field.plots. Check the plots' CRS and extent."
            )
        outline[row] = np.array(list(plots), object)[plot]
    plot = rows["plot"].astype(object).fillna(pd.Series(outline, rows.index))
    is_astray = (
        _are_astray(places, plot) if rows["plot"].notna().any() else plot.isna() & bool(plots)
    )
    if is_astray.any():
        log.warning(
            "%d stems lie far from their plots; the first is %s. They are matched apart, and are "
            "in no total of theirs. Check their x and y.",
            is_astray.sum(),
            stems.where(is_astray),
        )
    if (is_loose := (plot.isna() | is_astray).to_numpy()).any():
        cluster = stands_of(places[is_loose], _BETWEEN_PLOTS)
        plot[is_loose] = [f"cluster {number + 1}" for number in cluster]
    return rows.assign(plot=plot.astype(str), outline=pd.array(outline, "str"))


def _are_astray(places: Floats, plot: pd.Series) -> pd.Series:
    """Whether each stem is one of a few that lie far from the rest of their plot."""
    found = pd.Series(False, plot.index)
    for members in plot.groupby(plot).indices.values():
        cluster = stands_of(places[members], _ASTRAY)
        found.iloc[members] = np.bincount(cluster)[cluster] <= _MOST_ASTRAY * len(members)
    return found


def outline_of(places: Floats) -> shapely.Geometry:
    """The ground that these stems cover: each cluster's hull, and half its spacing around that."""
    cluster, parts = stands_of(places, _BETWEEN_PLOTS), []
    for members in pd.Series(cluster).groupby(cluster).indices.values():
        hull = shapely.multipoints(places[members]).convex_hull
        parts.append(hull.buffer(max(np.sqrt(hull.area / len(members)) / 2, 0.5)))
    return shapely.union_all(parts)
