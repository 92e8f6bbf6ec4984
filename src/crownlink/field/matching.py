"""Match the stems of all plots to one scan's crowns, each plot under its own unknown shift."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats
from crownlink.field.model import Model, stem_terms
from crownlink.field.shifted_plot import PAIR_COLUMNS, ShiftedPlot, grid_of_shifts

_LEAST_PROBABILITY = 0.01
_ROUNDS = 12
# The whole grid of shifts is searched again in these rounds.
_SEARCHES = (0, 2, 5, 9)


class Matching(NamedTuple):
    pairs: pd.DataFrame
    """`stem` and `crown`, which are places in their tables, and `probability`."""
    shifts: pd.DataFrame
    """By plot: how far `east` and `north` its crowns lie from its stems, and the `sd` of that."""
    model: Model


def match_stems(stems: pd.DataFrame, crowns: pd.DataFrame, shift_sd: float) -> Matching:
    """`stems` are standing, with their `plot`, and `crowns` is a scan's table of trees."""
    uses_heights = bool((crowns["height"] > 0).all())
    sizes = np.log(crowns["height"] if uses_heights else np.cbrt(crowns["volume"])).to_numpy()
    places, tops = stems[["x", "y"]].to_numpy(), KDTree(crowns[["x", "y"]])
    plots = {
        name: ShiftedPlot.of(members, places, tops, shift_sd)
        for name, members in stems.groupby("plot", sort=False).indices.items()
    }
    shifts = pd.DataFrame(0.0, list(plots), ["east", "north", "sd"]).assign(sd=shift_sd)
    plots = {name: plot for name, plot in plots.items() if len(plot.crowns)}
    pairs = pd.DataFrame({"stem": [], "crown": [], "probability": []}).astype(
        {"stem": int, "crown": int}
    )
    if not plots:
        return Matching(pairs, shifts, Model.guessed(0.0))
    nearby = sizes[np.concatenate([plot.crowns for plot in plots.values()])]
    first = model = Model.guessed(float(np.median(nearby)))
    # The largest stems make the crowns, so the usual crown's stem has half as many above it.
    seen_share = sum(plot.crowns_among_stems for plot in plots.values()) / len(stems)
    middle = np.quantile(np.log(stems["dbh"]), 1 - min(seen_share, 1) / 2)
    terms, rarity = stem_terms(stems, middle, uses_heights), -_log_density(sizes, nearby)

    grid, samples = grid_of_shifts(shift_sd), {}
    stem, crown = np.hstack([plot.pairs for plot in plots.values()])
    ends = np.cumsum([plot.pairs.shape[1] for plot in plots.values()])
    for number in range(_ROUNDS):
        weights = np.exp(model.log_weight(terms.iloc[stem], sizes[crown]) + rarity[crown])
        parts, stemless = [], np.zeros(2)
        for (name, plot), weight in zip(plots.items(), np.split(weights, ends[:-1]), strict=True):
            if number in _SEARCHES:
                samples[name] = plot.likely_shifts(model, weight, grid)
            found, shifts.loc[name], counts = plot.posterior(model, weight, samples[name])
            parts.append(found)
            stemless += counts
        pairs = pd.DataFrame(np.vstack(parts), columns=PAIR_COLUMNS).astype(
            {"stem": int, "crown": int}
        )
        model = model.refitted(
            first, terms, pairs.assign(crown_size=sizes[pairs["crown"]]), stemless
        )
    # Plots are matched apart, and two that touch may both lay claim to a crown.
    pairs["probability"] /= pairs.groupby("crown")["probability"].transform("sum").clip(lower=1)
    likely = pairs[pairs["probability"] >= _LEAST_PROBABILITY]
    return Matching(likely[["stem", "crown", "probability"]].reset_index(drop=True), shifts, model)


def _log_density(values: Floats, sample: Floats) -> Floats:
    """Of the smoothed `sample`, at each of the values."""
    edges = np.linspace(values.min() - 1, values.max() + 1, 200)
    counts, _ = np.histogram(sample, edges, density=True)
    width = max(sample.std() * len(sample) ** -0.2, 0.05) / (edges[1] - edges[0])
    return np.log(
        np.interp(values, (edges[1:] + edges[:-1]) / 2, gaussian_filter1d(counts, width)) + 1e-3
    )
