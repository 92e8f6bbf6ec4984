"""Figures of the linkage's samplers."""

import math

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from crownlink.linkage.blocks.shifts import EDGES
from crownlink.report.findings import Findings
from crownlink.report.style import COLOURS, MARKERS, legend_above, new_figure, plain_log_ticks

_SMALL_MARGIN = 10
# Smaller shifts stay pale, so that centimetres do not look alarming.
_LEAST_FULL_SHIFT = 0.5


def tree_count(findings: Findings) -> Figure:
    figure = new_figure(3.2)
    axes = figure.subplots()
    for chain, trace in findings.traces.groupby("chain"):
        axes.plot(
            trace["sweep"], trace["n_trees"], linewidth=0.5, alpha=0.75, label=f"Chain {chain}"
        )
    axes.set(xlabel="Sweep after warm-up", ylabel="Distinct trees (count)")
    axes.margins(x=0)
    for line in legend_above(figure, ncols=8).get_lines():
        line.set(linewidth=2, alpha=1)
    return figure


def shift_maps(findings: Findings) -> Figure:
    """Each block's shift from the first scan, as a colour and an arrow, for each later scan."""
    blocks, origin = findings.blocks, np.array(findings.scene.domain.bounds[:2])
    scans, longest = blocks["scan"].unique(), np.hypot(blocks["tx"], blocks["ty"]).max()
    longest, columns = max(longest, _LEAST_FULL_SHIFT), min(len(scans), 3)
    rows, (width, height) = (
        math.ceil(len(scans) / columns),
        findings.scene.domain.bounds[2:] - origin,
    )
    panel = min(5.0, 8.0 / columns)
    figure = new_figure(
        rows * (panel * np.clip(height / width, 0.4, 1.2) + 0.6), columns * panel + 1
    )
    rings = shapely.get_rings(shapely.get_parts(findings.scene.domain))
    for place, (scan, ours) in enumerate(blocks.groupby("scan", sort=False), start=1):
        axes = figure.add_subplot(rows, columns, place)
        corners = ours[EDGES].to_numpy()[:, [[0, 1], [2, 1], [2, 3], [0, 3]]] - origin
        cells = PolyCollection(list(corners), cmap="YlOrBr", edgecolors="grey", linewidths=0.6)
        cells.set(array=np.hypot(ours["tx"], ours["ty"]), clim=(0, longest), alpha=0.75)
        axes.add_collection(cells)
        outline = [shapely.get_coordinates(ring) - origin for ring in rings]
        axes.add_collection(LineCollection(outline, colors="black", linewidths=0.8))
        scale = longest / (0.6 * np.median(np.ptp(corners, axis=1).min(axis=1)))
        arrows = *corners.mean(axis=1).T, ours["tx"], ours["ty"]
        axes.quiver(*arrows, angles="xy", scale_units="xy", scale=scale, pivot="mid", width=0.005)
        axes.set(title=f"Scan {scan}", xlim=(0, width), ylim=(0, height), aspect=1)
        axes.set(xlabel="East (m)", ylabel="North (m)")
    figure.colorbar(cells, ax=figure.axes, label="Shift from the first scan (m)", shrink=0.8)
    return figure


def sweep_times(timing: pd.DataFrame) -> Figure:
    figure = new_figure(4.2)
    whole, close = figure.subplots(1, 2, width_ratios=[3, 2])
    margins = sorted(set(timing["margin"].dropna()))
    for index, ((side, records), rows) in enumerate(timing.groupby(["side", "records"])):
        style = {"color": COLOURS[index % 7], "marker": MARKERS[index % 7], "markersize": 4}
        textbook = rows[rows["sampler"] == "textbook"].sort_values("margin")
        label = f"{side:g} m square, {records:,} records"
        whole.plot(range(len(margins)), 1000 * textbook["seconds"], label=label, **style)
        whole.plot(len(margins) + 0.6, 1000 * rows.loc[rows["margin"].isna(), "seconds"], **style)
        small = textbook[textbook["margin"] <= _SMALL_MARGIN]
        close.plot(small["margin"], 1000 * small["seconds"], **style)
    ticks = [f"{margin:g}" if np.isfinite(margin) else "no\nbox" for margin in margins]
    whole.set_xticks([*range(len(margins)), len(margins) + 0.6], [*ticks, "production\nsampler"])
    whole.set(yscale="log", title="a) Textbook sampler by margin, and the production sampler")
    plain_log_ticks(whole.yaxis)
    close.set(title="b) Textbook sampler, small margins", ylim=(0, None))
    for axes in (whole, close):
        axes.set(xlabel="Bounding box margin (m)", ylabel="Processor time per sweep (ms)")
    legend_above(figure, ncols=2)
    return figure


def margin_correlations(table: pd.DataFrame) -> Figure:
    figure = new_figure(5.2, 6.6)
    axes, side = figure.subplots(), table["side"].iloc[0]
    values = table.pivot_table("correlation", "sampler", "other", sort=False)
    image = axes.imshow(values, cmap="cividis", vmax=1)
    for (row, column), value in np.ndenumerate(values.to_numpy()):
        colour = "black" if value > 1 - 0.45 * (1 - values.min(axis=None)) else "white"
        axes.text(column, row, f"{value:.4f}", ha="center", va="center", color=colour, size=8)
    axes.set_xticks(range(len(values)), values.index)
    axes.set_yticks(range(len(values)), values.index)
    label = "Bounding box margin, or sampler"
    axes.set(xlabel=label, ylabel=label, title=f"Link probabilities on a {side:g} m square")
    figure.colorbar(image, label="Correlation", shrink=0.8)
    return figure
