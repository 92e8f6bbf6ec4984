"""Cut the plots into cells, in which the stems' biomass can be set against the trees'."""

import logging
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Floats, Integers
from crownlink.field.plots import Plots

log = logging.getLogger(__name__)

_CELL = 25.0
# Outlines are drawn through the outermost stems, and their corners rounded, m.
_SLACK = 0.05
_NEARLY_ALL = 0.95


class PlotCells(NamedTuple):
    table: pd.DataFrame
    """Each one's `plot`, `scan`, `area` in m², centre `x` and `y`, and `field` biomass in kg."""
    shapes: np.ndarray
    """Where its scan shows it."""

    def holding(self, places: Floats, scan: str) -> Integers:
        """The cell that each of a scan's places lies in, or -1."""
        ours, found = np.flatnonzero(self.table["scan"] == scan), np.full(len(places), -1)
        cell, place = shapely.STRtree(shapely.points(places)).query(self.shapes[ours], "intersects")
        found[place] = ours[cell]
        return found


def cells_of(
    plots: Plots, stems: pd.DataFrame, shifts: pd.DataFrame, domain: shapely.Geometry
) -> PlotCells:
    """Each plot's part in the domain, at the visit that recorded most of its stems."""
    shift = shifts.set_index(["plot", "scan"])[["shift_east", "shift_north"]]
    steps = shift.reindex(pd.MultiIndex.from_frame(stems[["plot", "scan"]])).fillna(0).to_numpy()
    stems = stems.assign(east=steps[:, 0], north=steps[:, 1])
    rows, shapes, outside = [], [], 0
    for name, visits in stems.groupby("outline", sort=False):
        scans = visits.groupby("scan").agg(stems=("stem", "size"), off=("years_off", "mean"))
        scan = scans.query("stems >= @_NEARLY_ALL * stems.max()")["off"].idxmin()
        ours = visits[visits["scan"] == scan]
        step = ours[["east", "north"]].median().to_numpy()
        shape, places = _as_scanned(plots[name], ours[["x", "y"]].to_numpy(), step)
        outside += int((~shapely.dwithin(shape, shapely.points(places), _SLACK)).sum())
        if not len(parts := _cut(shape.intersection(domain))):
            continue
        stem, part = shapely.STRtree(parts).query_nearest(
            shapely.points(places), _SLACK, all_matches=False
        )
        kg = np.bincount(part, ours["biomass"].to_numpy()[stem], len(parts))
        centres = shapely.get_coordinates(shapely.centroid(parts))
        rows += [
            (name, scan, *row) for row in zip(shapely.area(parts), *centres.T, kg, strict=True)
        ]
        shapes += list(parts)
    _warn_of_misfits(plots, stems, outside)
    columns = ["plot", "scan", "area", "x", "y", "field"]
    return PlotCells(pd.DataFrame(rows, columns=columns), np.array(shapes, object))


def _as_scanned(
    plot: shapely.Geometry, places: Floats, step: Floats
) -> tuple[shapely.Geometry, Floats]:
    """The plot and its stems where the scan shows them.

    The outline was mapped with the stems, unless they fit it only once they are shifted.
    """
    before, after = (shapely.contains_xy(plot, *at.T).mean() for at in (places, places + step))
    is_true = after >= _NEARLY_ALL and after > before
    return plot if is_true else shapely.affinity.translate(plot, *step), places + step


def _cut(shape: shapely.Geometry) -> np.ndarray:
    if shape.is_empty:
        return np.empty(0, object)
    west, south, east, north = shape.bounds
    xs, ys = (
        np.linspace(low, high, max(round((high - low) / _CELL), 1) + 1)
        for low, high in ((west, east), (south, north))
    )
    boxes = shapely.box(xs[:-1, None], ys[:-1], xs[1:, None], ys[1:]).ravel()
    parts = shapely.intersection(boxes, shape)
    return parts[shapely.area(parts) > 0]


def _warn_of_misfits(plots: Plots, stems: pd.DataFrame, outside: int) -> None:
    used = set(stems["outline"])
    if empty := [name for name in plots if name not in used]:
        log.warning(
            "%d of field.plots have no stems in the domain, such as '%s', and are not used.",
            len(empty),
            empty[0],
        )
    if outside:
        log.warning(
            "%d stems lie just outside their plots. They are matched, but are in no total. If they "
            "belong to the plots, draw those to hold them.",
            outside,
        )
