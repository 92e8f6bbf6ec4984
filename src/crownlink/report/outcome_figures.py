"""Figures of the spline's answers: curves by size, effects and maps."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crownlink.core.grid import Raster
from crownlink.fitting.scores import mean_curve
from crownlink.report.findings import Findings, FittedOutcome
from crownlink.report.labels import Labels
from crownlink.report.outcome_tables import class_means
from crownlink.report.style import BLUE, VERMILION, legend_above, new_figure, plain_log_ticks
from crownlink.report.tables import term_name

_ROWS_FOR_A_MEDIAN, _ROWS_FOR_A_RATE = 25, 150


def _by_outcome(findings: Findings) -> Iterator[tuple[FittedOutcome, Labels]]:
    for name, fitted in findings.outcomes.items():
        yield fitted, Labels.of(findings.site, name)


def _panels(
    findings: Findings, height: float, rows: int = 1, **shared: bool
) -> tuple[Figure, np.ndarray]:
    """A column for each outcome."""
    across = len(findings.outcomes)
    figure = new_figure(height, max(9, 3 * across) if across > 1 else 5.5)
    return figure, figure.subplots(rows, across, squeeze=False, **shared)  # type: ignore[call-overload]


def size_curves(findings: Findings) -> Figure:
    figure, (panels,) = _panels(findings, 3.6)
    legend = {}
    for axes, (fitted, labels) in zip(panels, _by_outcome(findings), strict=True):
        curve, scale = fitted.curve, labels.scale
        sizes, (low, middle, high) = (
            curve["size"],
            scale * curve[["q05", "q50", "q95"]].to_numpy().T,
        )
        axes.fill_between(sizes, low, high, color=BLUE, alpha=0.22, linewidth=0)
        (legend["Typical tree, with 90% band"],) = axes.plot(sizes, middle, color=BLUE)
        at, observed = _observed(fitted)
        (legend["Observed median, or rate"],) = axes.plot(at, scale * observed, "ko", ms=3)
        if len(means := class_means(fitted)):
            left, right = means[["low", "high"]].clip(sizes.min(), sizes.max()).to_numpy().T
            axes.vlines(np.sqrt(left * right), means["q05"], means["q95"], color=VERMILION, lw=1)
            bars = axes.hlines(means["mean"], left, right, color=VERMILION, lw=1.4)
            legend["Mean of a size class, with 90% interval"] = bars
        axes.axhline(0, color="0.6", linewidth=0.6)
        axes.set(xscale="log", xlabel=labels.size_axis, ylabel=labels.axis)
        is_narrow = sizes.max() < 100 * sizes.min()
        plain_log_ticks(axes.xaxis, (1.0, 2.0, 5.0) if is_narrow else (1.0,))
    legend_above(figure, legend.values(), legend, ncols=3 if panels[1:].size else 2)
    return figure


def _observed(fitted: FittedOutcome) -> tuple[np.ndarray, np.ndarray]:
    """By size class, its median size and what was seen there, less the covariates' effects."""
    rows, curve = fitted.rows, fitted.curve
    expected = mean_curve(fitted.draws[:: len(fitted.draws) // 40], rows, fitted.model)
    is_event = fitted.model.is_binary
    count = np.clip(len(expected) // (_ROWS_FOR_A_RATE if is_event else _ROWS_FOR_A_MEDIAN), 2, 12)
    classes = np.array_split(np.argsort(rows.size), count)
    sizes = np.array([np.median(rows.size[trees]) for trees in classes])
    on_curve = np.interp(sizes, curve["size"], curve["q50"])
    if is_event:
        chance = -np.expm1(-expected * rows.intervals.years)
        return sizes, on_curve * [
            rows.response[trees].sum() / chance[trees].sum() for trees in classes
        ]
    excess = [np.median((rows.response - expected)[trees]) for trees in classes]
    return sizes, on_curve + np.array(excess)


def effects(findings: Findings) -> Figure:
    terms = findings.terms.factors
    figure, (panels,) = _panels(findings, 1.0 + 0.26 * len(terms), sharey=True)
    places = np.arange(len(terms))
    for axes, (fitted, labels) in zip(panels, _by_outcome(findings), strict=True):
        rows = fitted.summary.loc[[f"beta[{term}]" for term in terms], ["q05", "q50", "q95"]]
        is_clear = (rows["q05"] * rows["q95"] > 0).to_numpy()
        low, middle, high = (np.exp(rows) if labels.is_event else rows).to_numpy().T
        axes.hlines(places, low, high, color=BLUE)
        axes.scatter(
            middle, places, 18, np.where(is_clear, BLUE, "white"), edgecolors=BLUE, zorder=3
        )
        axes.axvline(int(labels.is_event), color="0.6", linewidth=0.6, zorder=0)
        axes.set_yticks(places, [term_name(term) for term in terms.values()])
        axes.set(ylim=(len(terms) - 0.5, -0.5), xlabel=labels.axis)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        if labels.is_event:
            axes.set_xlabel(f"{labels.title} (times)")
            if high.max() > 8 * low.min():
                axes.set_xscale("log")
                plain_log_ticks(axes.xaxis, (1.0, 3.0) if high.max() < 300 * low.min() else (1.0,))
    return figure


def maps(findings: Findings) -> Figure:
    west, south, east, north = findings.scene.domain.bounds
    inches = 2.2 if len(findings.outcomes) > 2 else 3.4
    height = inches * np.clip((north - south) / (east - west), 0.3, 1.3)
    figure, panels = _panels(findings, 1.0 + 2 * height, 2, sharex=True, sharey=True)
    for (upper, lower), (fitted, labels) in zip(panels.T, _by_outcome(findings), strict=True):
        scale = labels.scale
        titles = labels.axis, f"More than expected ({labels.unit}/yr)"
        for axes, kind, title in zip((upper, lower), ("observed", "excess"), titles, strict=True):
            raster = fitted.maps[kind]
            colours = "PuOr_r" if labels.is_event else "BrBG"
            _draw_map(axes, Raster(scale * raster.values, raster.grid), (west, south), colours)
            axes.set(title=title, xlim=(0, east - west), ylim=(0, north - south))
        lower.set_xlabel("East (m)")
    for axes in panels[:, :1].flat:
        axes.set_ylabel("North (m)")
    return figure


def _draw_map(axes: Axes, raster: Raster, origin: tuple[float, float], colours: str) -> None:
    """Pale is 0, and grey has too few trees."""
    known = raster.values[~np.isnan(raster.values)]
    reach = (np.quantile(np.abs(known), 0.98) if len(known) else 0) or 1
    (west, south), (east, north) = np.reshape(raster.grid.bounds, (2, 2)) - origin
    image = axes.imshow(
        raster.values,
        colours,
        vmin=-reach,
        vmax=reach,
        extent=(west, east, south, north),
        interpolation="nearest",
    )
    axes.set_facecolor("0.8")
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    if len(known) and known.min() >= 0:
        bar.ax.set_ylim(0, reach)
