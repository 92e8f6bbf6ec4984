"""Figures of the growth fits."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crownlink.config.growth import FitName
from crownlink.core.seeds import random_stream
from crownlink.paper.residuals import replicate
from crownlink.report.findings import MODELS, Findings, FittedModel
from crownlink.report.labels import METHODS, Labels
from crownlink.report.numbers import rounded
from crownlink.report.style import BLUE, COLOURS, MARKERS, VERMILION, legend_above, new_figure
from crownlink.spatial.errors import design_effect

_SCALARS = {
    "mean_growth": "Mean growth ({}/yr)",
    "beta0": "β₀ ({}/yr)",
    "gamma": "γ ({})",
    "alpha": "α (no unit)",
}
_REPLICATES = 40


def _band(axes: Axes, fitted: FittedModel, columns: Mapping[str, float], **line: str) -> None:
    volume = np.geomspace(fitted.volume.min(), np.quantile(fitted.volume, 0.99), 300)
    low, middle, high = fitted.curve_at(volume, columns)
    axes.fill_between(volume, low, high, color=line["color"], alpha=0.22, linewidth=0)
    axes.plot(volume, middle, **line)  # type: ignore[arg-type]


def growth_curve(findings: Findings) -> Figure:
    figure, fitted = new_figure(3.8), findings.main
    axes = figure.subplots()
    held = ", at mean covariates" if fitted.covariates.shape[1] else ""
    _band(
        axes,
        fitted,
        fitted.covariates.mean().to_dict(),
        color=BLUE,
        label=f"Fitted curve with 90% band{held}",
    )
    shown = np.flatnonzero(fitted.volume <= np.quantile(fitted.volume, 0.99))
    classes = np.array_split(
        shown[np.argsort(fitted.volume[shown])], np.clip(len(shown) // 15, 2, 12)
    )
    adjusted = fitted.adjusted_growth()
    growth = [adjusted[trees] for trees in classes]
    errors = np.array([values.std(ddof=1) / math.sqrt(len(values)) for values in growth])
    if findings.site.growth.spatial and (places := fitted.positions) is not None:
        errors *= np.sqrt([design_effect(places[trees], adjusted[trees]) for trees in classes])
    axes.errorbar(
        [fitted.volume[trees].mean() for trees in classes],
        [values.mean() for values in growth],
        1.645 * errors,
        fmt="o",
        color="black",
        markersize=4,
        linewidth=1,
        label="Observed mean of a size class, with 90% interval",
    )
    axes.axhline(0, color="0.6", linewidth=0.6)
    labels = Labels.of(findings.site)
    axes.set(xlabel=labels.size_axis, ylabel=labels.axis)
    legend_above(figure, ncols=2)
    return figure


def covariate_curves(findings: Findings) -> Figure:
    site, fitted = findings.site, findings.main
    names = list(site.figures.covariates or site.covariates.names[:2])
    groups = [[name] for name in names] + [names] * (len(names) > 1)
    across = min(len(groups), 3)
    rows = math.ceil(len(groups) / across)
    figure = new_figure(3.4 * rows, 9 if across > 1 else 5)
    panels = figure.subplots(rows, across, sharey=True, squeeze=False)
    for axes, group, letter in zip(panels.flat, groups, "abcdef", strict=False):
        for percentile, colour, dashes in ((80, BLUE, "-"), (20, VERMILION, "--")):
            label = f"{percentile}th percentile" + "s" * (len(group) > 1)
            chosen = {name: findings.usual_values(percentile)[name] for name in group}
            if len(group) == 1 and (levels := findings.terms.levels.get(group[0])):
                label = levels[int(chosen[group[0]])]
            elif len(group) == 1:
                label += f": {rounded(chosen[group[0]])} {site.covariate_units[group[0]]}"
            columns = findings.terms.columns(findings.usual_values() | chosen)
            _band(axes, fitted, columns, color=colour, linestyle=dashes, label=label)
        axes.set_title(f"{letter}) {group[0] if len(group) == 1 else 'All together'}")
        axes.set_xlabel(Labels.of(site).size_axis)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))
    for axes in panels.flat[len(groups) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel(Labels.of(site).axis)
    return figure


def intervals(findings: Findings) -> Figure:
    methods, model = findings.methods, findings.site.growth.models[0]
    unit = findings.site.size.unit
    tables = [findings.estimates(method, model) for method in methods]
    effects = [name for name in tables[0].index if name.startswith(("beta[", "beta_"))]
    scalars = [name for name in _SCALARS if name in tables[0].index]
    heights = [1.3, *([0.5 + 0.42 * len(effects)] if effects else [])]
    figure = new_figure(sum(heights) + 0.9)
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]

    def draw(axes: Axes, names: list[str]) -> None:
        for index, (method, table) in enumerate(zip(methods, tables, strict=True)):
            rows = table.loc[names]
            place = np.arange(len(names)) + 0.25 * (index - (len(methods) - 1) / 2)
            style = list(METHODS).index(method)
            axes.hlines(place, rows["q05"], rows["q95"], color=COLOURS[style])
            label = f"{METHODS[method]} ({method.upper()})"
            axes.plot(rows["q50"], place, MARKERS[style], color=COLOURS[style], ms=4, label=label)
        axes.set_ylim(len(names) - 0.5, -0.5)

    for axes, name in zip(
        parts[0].subplots(1, len(scalars), gridspec_kw={"wspace": 0.12}), scalars, strict=True
    ):
        draw(axes, [name])
        axes.set(xlabel=_SCALARS[name].format(unit), yticks=[])
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.spines["left"].set_visible(False)
    if effects:
        axes = parts[1].subplots()
        draw(axes, effects)
        axes.axvline(0, color="0.6", linewidth=0.6, zorder=0)
        axes.set_yticks(range(len(effects)), [name[5:].removesuffix("]") for name in effects])
        changed = findings.main.model.curve.level_in_words
        axes.set_xlabel(
            f"Change in {changed} for one sd of a covariate, or for a class ({unit}/yr)"
        )
    title = f"Medians and 90% intervals, {MODELS[model]} model"
    legend_above(parts[0], *axes.get_legend_handles_labels(), ncols=3, title=title)
    return figure


def replicated_growth(findings: Findings) -> Figure:
    method, models = findings.methods[0], findings.site.growth.models
    columns = min(len(models), 2)
    rows = math.ceil(len(models) / columns)
    figure = new_figure(3 * rows + 0.3, 9 if columns > 1 else 6.5)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, name in zip(panels.flat, models, strict=False):
        fitted = findings.fitted[FitName(method, name)]
        rng = random_stream(findings.site.seed, "figure")
        low, high = np.quantile(fitted.growth, [0.01, 0.99])
        bins = int(np.clip(math.sqrt(len(fitted.growth)), 8, 60))
        edges = np.linspace(low - (high - low) / 5, high + (high - low) / 5, bins + 1)

        def outline(growth: np.ndarray, edges: np.ndarray = edges) -> tuple[np.ndarray, np.ndarray]:
            density = np.histogram(growth, edges)[0] / len(growth) / np.diff(edges)
            return (edges[:-1] + edges[1:]) / 2, density

        for _, row in fitted.some_draws(_REPLICATES).iterrows():
            draw = pd.DataFrame([row])
            mu = fitted.model.expected(draw, fitted.volume, fitted.covariates)
            sd = fitted.model.spread.sd(draw, fitted.volume, fitted.years)
            (copy,) = axes.plot(
                *outline(replicate(draw, mu, sd, rng)[0]), color=BLUE, alpha=0.3, lw=0.6
            )
        (observed,) = axes.plot(*outline(fitted.growth), color="black", linewidth=1.6)
        axes.set(title=f"{MODELS[name].capitalize()} model", xlabel=Labels.of(findings.site).axis)
    for axes in panels.flat[len(models) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel(f"Density (per {findings.site.size.unit}/yr)")
    labels = ["Observed", f"{_REPLICATES} replicates from the model"]
    legend_above(figure, [observed, copy], labels, ncols=2)
    return figure
