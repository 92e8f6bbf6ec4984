"""A figure of what the scans show of the stems, and a drawing of each plot."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crownlink.core.allometry import crown_radius
from crownlink.field.codes import GONE, LIVE
from crownlink.io.tables import read_parquet
from crownlink.report.field.results import FieldResults, diameter_classes
from crownlink.report.style import BLUE, new_figure

_MARGIN = 4.0
# Stems are drawn so many times as wide as they are, and with at least this radius in m.
_STEMS_WIDER, _LEAST_RADIUS = 2.5, 0.15


def comparisons(field: FieldResults) -> Figure:
    """Detection by diameter, and where there are any, heights and the parts that were left out."""
    detection, checks = field.table("detection").query("stems > 0"), field.table("checks")
    heights = field.table("stems").dropna(subset=["height", "field_height"])
    heights = heights[heights["status"] == LIVE]
    count = 1 + bool(len(heights)) + bool(len(checks))
    figure = new_figure(3.1, 3.1 * count + 0.5)
    panels = iter(figure.subplots(1, count, squeeze=False)[0])

    axes, classes = (
        next(panels),
        [name.replace(" ", "\n", 1) for name in diameter_classes(detection)],
    )
    axes.bar(classes, 100 * detection["detected"] / detection["stems"], color=BLUE)
    axes.set(title="Stems that a scan shows", xlabel="Diameter (cm)", ylabel="%", ylim=(0, 100))
    if len(heights):
        axes = next(panels)
        axes.plot(heights["field_height"], heights["height"], ".", ms=3, alpha=0.6)
        _against_the_field(axes, "Height (m)")
    if len(checks):
        axes = next(panels)
        axes.vlines(checks["field"], checks["q05"], checks["q95"], linewidth=0.8)
        axes.plot(checks["field"], checks["mean"], "o", ms=3)
        _against_the_field(axes, "Biomass of parts left out (t/ha)")
    return figure


def _against_the_field(axes: Axes, title: str) -> None:
    limits = 0, max(axes.get_xlim()[1], axes.get_ylim()[1])
    axes.plot(limits, limits, color="0.6", linewidth=0.8, zorder=0)
    axes.set(title=title, xlabel="In the field", ylabel="By the scan", xlim=limits, ylim=limits)


def plot_drawings(field: FieldResults) -> list[dict[str, Any]]:
    """For each plot, at its fullest visit: its name, caption, and an SVG's box and paths."""
    stems = read_parquet(field.folder / "work/field/stems.parquet")
    plots = field.table("plots").sort_values("stems", ascending=False, kind="stable")
    plots = plots.drop_duplicates("plot").sort_index()
    scans = {scan: _crowns_of(field, scan) for scan in plots["scan"].unique()}
    likely = field.table("matches").query("probability > 0.5")[["stem", "scan", "id"]]
    visits = stems[stems["status"] != GONE].merge(likely, "left").groupby(["plot", "scan"])
    drawings = []
    for plot in plots.itertuples():
        ours, crowns = visits.get_group((plot.plot, plot.scan)), scans[plot.scan]
        step = np.array([plot.shift_east, plot.shift_north])
        places = ours[["x", "y"]].to_numpy() + step
        low, high = places.min(axis=0) - _MARGIN, places.max(axis=0) + _MARGIN
        near = crowns[crowns["x"].between(low[0], high[0]) & crowns["y"].between(low[1], high[1])]
        corner, (width, depth) = np.array([low[0], high[1]]), high - low
        stem, top, own_top = (
            (at - corner) * (1, -1)
            for at in (
                places,
                near[["x", "y"]].to_numpy(),
                crowns.reindex(ours["id"])[["x", "y"]].to_numpy(),
            )
        )
        radius = (_STEMS_WIDER * ours["dbh"].to_numpy() / 200).clip(_LEAST_RADIUS)
        is_seen, rings = ours["detected"].to_numpy() > 0.5, near["radius"].to_numpy()
        has_stem = near.index.isin(ours["id"]) | (near["no_stem"] <= 0.5)
        kinds = np.select([has_stem, near["no_stem"].notna()], ["crown", "stemless"], "beyond")
        lines = np.hstack([stem, own_top])[ours["id"].notna()]
        paths = {
            **{
                kind: _circles(top[kinds == kind], rings[kinds == kind])
                for kind in sorted(set(kinds))
            },
            "link": "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*line) for line in lines),
            "unseen": _circles(stem[~is_seen], radius[~is_seen]),
            "seen": _circles(stem[is_seen], radius[is_seen]),
        }
        caption = (
            f"{width:.0f} m across, in {plot.scan}: {plot.detected:.0f} of {plot.stems} stems "
            f"shown, moved by {np.hypot(*step):.1f} ± {plot.shift_sd:.1f} m."
        )
        box = f"0 0 {width:.1f} {depth:.1f}"
        drawings.append({"name": plot.plot, "caption": caption, "box": box, "paths": paths})
    return drawings


def _crowns_of(field: FieldResults, scan: str) -> pd.DataFrame:
    crowns = (
        read_parquet(field.folder / f"trees/{scan}.parquet").astype({"id": str}).set_index("id")
    )
    radius = np.sqrt(crowns["area"] / np.pi) if "area" in crowns else crown_radius(crowns["volume"])
    in_plots = field.table("crowns").query("scan == @scan").set_index("id")
    return crowns.assign(radius=radius, no_stem=in_plots["no_stem"])


def _circles(centres: np.ndarray, radii: np.ndarray) -> str:
    """An SVG path. Each circle is two arcs, whose radius is stretched until they reach."""
    return "".join(
        f"M{x - r:.1f} {y:.1f}a.1 .1 0 0 0 {2 * r:.2f} 0a.1 .1 0 0 0 {-2 * r:.2f} 0"
        for (x, y), r in zip(centres, radii, strict=True)
    )
