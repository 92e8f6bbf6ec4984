"""Maps of the crowns and the covariates."""

import math
from collections.abc import Mapping
from itertools import count

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from crownlink.core.allometry import crown_radius
from crownlink.core.grid import Bounds, Raster
from crownlink.domain.shape import middle_point
from crownlink.report.findings import Findings, with_unit
from crownlink.report.style import COLOURS, legend_above, new_figure

_INSET_SIDE = 60.0
_MOST_PIXELS_ACROSS = 800


def inset_bounds(findings: Findings) -> Bounds:
    points = findings.scene.records[["x", "y"]].to_numpy()
    x, y = findings.site.figures.inset or middle_point(points)
    half = min(_INSET_SIDE, np.ptp(points, axis=0).max() / 2) / 2
    return x - half, y - half, x + half, y + half


def site_maps(
    findings: Findings, crowns: Mapping[str, np.ndarray], rasters: Mapping[str, Raster]
) -> Figure:
    """`crowns` are the polygons in the inset, for the scans that have any."""
    scans, inset = [scan.name for scan in findings.site.scans], inset_bounds(findings)
    panels = len(scans) + 1 + len(rasters)
    columns = 2 if panels == 4 else 3
    rows = math.ceil(panels / columns)
    figure = new_figure((4.0 if columns == 2 else 3.1) * rows + 0.3)
    grid = (figure.add_subplot(rows, columns, place) for place in count(1))
    letters = (chr(ord("a") + number) if number < 26 else str(number + 1) for number in count())
    origin = np.array(findings.scene.domain.bounds[:2])

    def panel(title: str, bounds: Bounds) -> Axes:
        axes = next(grid)
        (west, south), (east, north) = np.reshape(bounds, (2, 2)) - origin
        axes.set(
            title=f"{next(letters)}) {title}", xlim=(west, east), ylim=(south, north), aspect=1
        )
        axes.set(xlabel="East (m)", ylabel="North (m)")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_locator(MaxNLocator(4))
        for ring in shapely.get_rings(shapely.get_parts(findings.scene.domain))[:2000]:
            axes.plot(*(shapely.get_coordinates(ring) - origin).T, color="0.4", linewidth=0.5)
        return axes

    by_scan = [
        findings.scene.records[findings.scene.records["scan"] == index]
        for index in range(len(scans))
    ]
    colours = [COLOURS[index % len(COLOURS)] for index in range(len(scans))]
    for name, records, colour in zip(scans, by_scan, colours, strict=True):
        axes = panel(f"Crowns in {name}", findings.scene.domain.bounds)
        _circles(axes, records, origin, facecolors=colour, linewidths=0, rasterized=True)
        side = inset[2] - inset[0]
        axes.add_patch(
            Rectangle(inset[:2] - origin, side, side, fill=False, linewidth=1.2, zorder=5)
        )

    axes, handles = panel("Inset: crowns and tops", inset), []
    for index, (name, records) in enumerate(zip(scans, by_scan, strict=True)):
        near = records[
            shapely.contains_xy(shapely.box(*inset).buffer(10), records["x"], records["y"])
        ]
        style = {"edgecolor": colours[index], "linestyle": ("-", "--", ":")[index % 3]}
        style["facecolor"] = "none" if index else f"{colours[0]}33"
        if name in crowns:
            parts = shapely.get_parts(crowns[name])
            outlines = [shapely.get_coordinates(part.exterior) - origin for part in parts]
            axes.add_collection(PolyCollection(outlines, linewidth=0.6, **style))  # type: ignore[arg-type]
        else:
            _circles(axes, near, origin, linewidths=0.6, **style)
        axes.plot(
            *(near[["x", "y"]].to_numpy() - origin).T, "+x1"[index % 3], color=colours[index], ms=3
        )
        handles.append(Patch(label=name, **style))  # type: ignore[arg-type]
    legend_above(figure, handles=handles, ncols=6)

    for name, raster in rasters.items():
        axes = panel(
            with_unit(name, findings.site.covariate_units[name]), findings.scene.domain.bounds
        )
        step = math.ceil(max(raster.grid.shape) / _MOST_PIXELS_ACROSS)
        values = raster.values[::step, ::step]
        (west, south), (east, north) = np.reshape(raster.grid.bounds, (2, 2)) - origin
        low, high = np.nanpercentile(values, [0.5, 99.5])
        image = axes.imshow(
            values, "cividis", vmin=low, vmax=high, extent=(west, east, south, north)
        )
        figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    figure.supxlabel(f"Distances from x = {origin[0]:.0f}, y = {origin[1]:.0f}", size=8)
    return figure


def _circles(axes: Axes, records: pd.DataFrame, origin: np.ndarray, **style: object) -> None:
    width = 2 * crown_radius(records["volume"].to_numpy())
    places = records[["x", "y"]].to_numpy() - origin
    circles = EllipseCollection(
        width, width, 0, units="xy", offsets=places, offset_transform=axes.transData
    )
    circles.set(**style)
    axes.add_collection(circles, autolim=False)
