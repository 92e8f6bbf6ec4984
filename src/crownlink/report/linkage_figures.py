"""Figures of the linkage's samplers."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from crownlink.report.findings import Findings
from crownlink.report.style import COLOURS, MARKERS, new_figure, plain_log_ticks

_SMALL_MARGIN = 10


def tree_count(findings: Findings) -> Figure:
    figure = new_figure(3.2)
    axes = figure.subplots()
    for chain, trace in findings.traces.groupby("chain"):
        axes.plot(
            trace["sweep"], trace["n_trees"], linewidth=0.5, alpha=0.75, label=f"Chain {chain}"
        )
    axes.set(xlabel="Sweep after warm-up", ylabel="Distinct trees (count)")
    axes.margins(x=0)
    for line in figure.legend(loc="outside upper center", ncols=8).get_lines():
        line.set(linewidth=2, alpha=1)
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
    figure.legend(loc="outside upper center", ncols=2)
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
