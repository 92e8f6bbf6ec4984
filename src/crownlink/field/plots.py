"""The plots in which every stem was recorded, and the groups of stems that share a shift."""

import logging

import numpy as np
import pandas as pd
import shapely

from crownlink.config.field import FieldSurvey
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
    if (is_loose := plot.isna().to_numpy()).any():
        cluster = stands_of(places[is_loose], _BETWEEN_PLOTS)
        plot[is_loose] = [f"cluster {number + 1}" for number in cluster]
    return rows.assign(plot=plot.astype(str), outline=pd.array(outline, "str"))
