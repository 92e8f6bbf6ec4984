"""The paper's figures and table for its simulation."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from crownlink.core.allometry import crown_radius
from crownlink.core.grid import Bounds
from crownlink.report.style import BLUE, COLOURS, MARKERS, legend_above, new_figure
from crownlink.simulation.summary import CELL

_METHODS = {"la": "LA", "ndm": "NDM", "tl": "TL", "demographic": "Demographic"}
_STYLES = {"la": 0, "ndm": 1, "demographic": 2}


def stand_maps(stands: Mapping[str, pd.DataFrame], bounds: Bounds) -> Figure:
    """Trees as circles of their crown's radius, and beside them their sizes."""
    figure = new_figure(3.4)
    *maps, sizes = figure.subplots(1, len(stands) + 1)
    for axes, (name, trees), letter, colour in zip(
        maps, stands.items(), "ab", COLOURS, strict=False
    ):
        points, width = trees[["x", "y"]] - bounds[:2], 2 * crown_radius(trees["volume"].to_numpy())
        style = {"facecolor": colour, "edgecolor": "white", "linewidth": 0.2, "alpha": 0.7}
        axes.add_collection(
            EllipseCollection(
                width,
                width,
                0,
                units="xy",
                offsets=points,
                offset_transform=axes.transData,
                **style,
            )
        )
        axes.set(xlim=(0, bounds[2] - bounds[0]), ylim=(0, bounds[3] - bounds[1]), aspect=1)
        axes.set(title=f"{letter}) {name}, {len(trees):,} trees", xlabel="East (m)")
        sizes.ecdf(trees["volume"], label=name, color=colour, ls="-" if colour == BLUE else "--")
    maps[0].set_ylabel("North (m)")
    sizes.set(title="c) Sizes", xlabel="Crown volume (m³)", ylabel="Share of trees below")
    sizes.set_box_aspect(1)
    sizes.legend(loc="lower right")
    return figure


def precision_recall(scores: pd.DataFrame, published: pd.DataFrame) -> Figure:
    """A column for each density, and two rows for each α."""
    densities, noises, alphas = (sorted(set(scores[key])) or [np.nan] for key in CELL)
    methods = [method for method in _METHODS if method in set(scores["method"])]
    figure = new_figure(4.8 * len(alphas) + 0.5, max(3.0 * len(densities), 6))
    panels = figure.subplots(2 * len(alphas), len(densities), sharey="row", squeeze=False)
    theirs = published.set_index([*CELL, "method", "parameter"])["published"]
    for (row, column), axes in np.ndenumerate(panels):
        alpha, density = alphas[row // 2], densities[column]
        measure = ("precision", "recall")[row % 2]
        ours = scores[(scores["alpha"] == alpha) & (scores["density"] == density)]
        for (noise, method), cell in ours.groupby(["noise", "method"]):
            place = noises.index(noise) + 0.27 * (methods.index(method) - (len(methods) - 1) / 2)
            style = _STYLES[method]
            low, middle, high = cell[measure].quantile([0.05, 0.5, 0.95])
            axes.vlines(place, low, high, color=COLOURS[style])
            axes.plot(place, middle, MARKERS[style], color=COLOURS[style], markersize=4)
            value = theirs.get((density, noise, alpha, method, measure))
            if value is not None:
                axes.plot(place + 0.09, value, "x", color="black", markersize=4)
        axes.set_xticks(range(len(noises)), [f"{noise:g}" for noise in noises])
        axes.set_xlim(-0.5, len(noises) - 0.5)
        axes.set_xlabel("Position error σ (m)" if row % 2 else "")
        axes.set_title("" if row % 2 else f"{density:g} trees per m², α = {alpha:g}")
        axes.set_ylabel("" if column else measure.capitalize())
    keys = [
        Line2D([], [], marker=MARKERS[_STYLES[m]], color=COLOURS[_STYLES[m]], label=_METHODS[m])
        for m in methods
    ]
    keys += [Line2D([], [], marker="x", color="black", ls="", label="Published")] * bool(
        len(theirs)
    )
    title = "Medians, and the middle 90% of the data sets"
    legend_above(figure, handles=keys, ncols=4, title=title)
    return figure


def coverage_in_words(coverage: pd.DataFrame) -> pd.DataFrame:
    """As the paper lays it out, with its values in brackets."""
    cells = [
        f"{ours:.2f}" + (f" ({theirs:.2f})" if np.isfinite(theirs) else "")
        for ours, theirs in zip(coverage["coverage"], coverage["published"], strict=True)
    ]
    rows = coverage.assign(cell=cells).groupby([*CELL, "method"], sort=False)
    return pd.DataFrame(
        {
            "Density": f"{density:g}",
            "Noise": f"{noise:g}",
            "True alpha": f"{alpha:g}",
            "Linkage": _METHODS[method],
            **dict(zip(row["parameter"], row["cell"], strict=True)),
        }
        for (density, noise, alpha, method), row in rows
    )
