"""Match the stems of all plots to one scan's crowns, each plot under its own unknown shift."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.spatial import KDTree
from scipy.special import softmax

from crownlink.core.arrays import Floats, Integers
from crownlink.core.grid import Grid, Raster
from crownlink.field.assignment import incidence, match_probabilities
from crownlink.field.model import Model, stem_terms
from crownlink.field.plots import outline_of

LEAST_PROBABILITY = 0.01
_ROUNDS = 12
# The whole grid of shifts is searched again in these rounds.
_SEARCHES = (0, 2, 5, 9)
_SHIFT_STEP, _SHIFTS_IN_SDS, _SHIFTS_KEPT = 0.5, 3.0, 32
# A top lies within so far of its stem, m.
_REACH = 6.0
_NEGLIGIBLE = 1e-3
_VALUES_AT_ONCE = 4_000_000
_BORDER_BLUR = 1.5
_PAIR_COLUMNS = ["stem", "crown", "probability", "squared_distance"]


class Matching(NamedTuple):
    pairs: pd.DataFrame
    """`stem` and `crown`, which are places in their tables, and `probability`."""
    shifts: pd.DataFrame
    """By plot: how far `east` and `north` its crowns lie from its stems, and the `sd` of that."""
    model: Model


class _Shifts(NamedTuple):
    """A weighted sample of a plot's shifts, which the posterior corrects."""

    steps: Floats
    log_weight: Floats


def match_stems(stems: pd.DataFrame, crowns: pd.DataFrame, shift_sd: float) -> Matching:
    """`stems` are standing, with their `plot`, and `crowns` is a scan's table of trees."""
    uses_heights = bool((crowns["height"] > 0).all())
    sizes = np.log(crowns["height"] if uses_heights else np.cbrt(crowns["volume"])).to_numpy()
    places, tops = stems[["x", "y"]].to_numpy(), KDTree(crowns[["x", "y"]])
    plots = {
        name: _Plot.of(members, places, tops, _SHIFTS_IN_SDS * shift_sd + _REACH)
        for name, members in stems.groupby("plot", sort=False).indices.items()
    }
    shifts = pd.DataFrame(0.0, list(plots), ["east", "north", "sd"]).assign(sd=shift_sd)
    plots = {name: plot for name, plot in plots.items() if len(plot.crowns)}
    nearby = sizes[np.concatenate([plot.crowns for plot in plots.values()] or [np.zeros(1, int)])]
    first = model = Model.guessed(float(np.median(nearby)))
    # The largest stems make the crowns, so the usual crown's stem has half as many above it.
    seen_share = sum(plot.crowns_among_stems for plot in plots.values()) / len(stems)
    middle = np.quantile(np.log(stems["dbh"]), 1 - min(seen_share, 1) / 2)
    terms, rarity = stem_terms(stems, middle, uses_heights), -_log_density(sizes, nearby)

    grid, samples = _grid_of_shifts(shift_sd), {}
    pairs = pd.DataFrame({"stem": [], "crown": [], "probability": []}).astype(
        {"stem": int, "crown": int}
    )
    stem, crown = np.hstack([np.empty((2, 0), int), *(plot.pairs for plot in plots.values())])
    ends = np.cumsum([plot.pairs.shape[1] for plot in plots.values()])
    for number in range(_ROUNDS if plots else 0):
        weights = np.exp(model.log_weight(terms.iloc[stem], sizes[crown]) + rarity[crown])
        parts, stemless = [], np.zeros(2)
        for (name, plot), weight in zip(plots.items(), np.split(weights, ends[:-1]), strict=True):
            if number in _SEARCHES:
                samples[name] = plot.likely_shifts(model, weight, grid)
            found, shifts.loc[name], counts = plot.posterior(model, weight, samples[name])
            parts.append(found)
            stemless += counts
        pairs = pd.DataFrame(np.vstack(parts), columns=_PAIR_COLUMNS).astype(
            {"stem": int, "crown": int}
        )
        model = model.refitted(
            first, terms, pairs.assign(crown_size=sizes[pairs["crown"]]), stemless
        )
    # Plots are matched apart, and two that touch may both lay claim to a crown.
    pairs["probability"] /= pairs.groupby("crown")["probability"].transform("sum").clip(lower=1)
    likely = pairs[pairs["probability"] >= LEAST_PROBABILITY]
    return Matching(likely[["stem", "crown", "probability"]].reset_index(drop=True), shifts, model)


@dataclass(frozen=True)
class _Plot:
    """The stems that share a shift, and the crowns that some shift could bring to them."""

    stems: Integers
    crowns: Integers
    tops: Floats
    local: Integers
    """The pairs, as places in `stems` and in `crowns`."""
    offsets: Floats
    """From each pair's stem to its top."""
    density: float
    """Of the crowns, per m²."""
    among_stems: Raster
    """The chance that a top there, once the shift is undone, is of a tree within their outline."""

    @classmethod
    def of(cls, stems: Integers, places: Floats, tops: KDTree, reach: float) -> Self:
        near = KDTree(places[stems]).sparse_distance_matrix(tops, reach, output_type="ndarray")
        crowns, crown = np.unique(near["j"], return_inverse=True)
        grid = Grid(1.0).covering(
            (*places[stems].min(axis=0) - 2 * reach, *places[stems].max(axis=0) + 2 * reach)
        )
        centres = grid.centre_of(*np.indices(grid.shape))
        hull = outline_of(places[stems])
        inside = gaussian_filter(shapely.contains_xy(hull, *centres).astype(float), _BORDER_BLUR)
        density = max(len(near) / len(stems), 1) / (np.pi * reach**2)
        offsets = tops.data[near["j"]] - places[stems][near["i"]]
        local = np.array([near["i"], crown])
        return cls(stems, crowns, tops.data[crowns], local, offsets, density, Raster(inside, grid))

    @property
    def pairs(self) -> Integers:
        return np.array([self.stems[self.local[0]], self.crowns[self.local[1]]])

    @property
    def crowns_among_stems(self) -> float:
        return self.density * self.among_stems.values.sum()

    def likely_shifts(self, model: Model, weight: Floats, grid: _Shifts) -> _Shifts:
        """Sample the grid by a quick posterior, in which one stem may make two crowns.

        That is flattened first, so that the sample holds all that the true posterior does.
        """
        kept = self._worth_trying(model, weight)
        by_crown = incidence(self.local[1, kept], len(self.crowns))
        parts = np.array_split(grid.steps, 1 + len(grid.steps) * len(kept) // _VALUES_AT_ONCE)
        quick = []
        for steps in parts:
            by_stems = by_crown @ self._intensity(model, weight, kept, steps)[0]
            quick.append(np.log(by_stems + self._by_others(model, steps)[0]).sum(axis=0))
        chance = softmax((np.concatenate(quick) + grid.log_weight) / 2)
        drawn = np.searchsorted(chance.cumsum(), (np.arange(_SHIFTS_KEPT) + 0.5) / _SHIFTS_KEPT)
        chosen, times = np.unique(drawn, return_counts=True)
        return _Shifts(grid.steps[chosen], grid.log_weight[chosen] + np.log(times / chance[chosen]))

    def posterior(
        self, model: Model, weight: Floats, shifts: _Shifts
    ) -> tuple[Floats, Floats, Floats]:
        """The `_PAIR_COLUMNS`; the shift's mean and sd; and the crowns without a stem and with."""
        kept = self._worth_trying(model, weight)
        intensity, squared = self._intensity(model, weight, kept, shifts.steps)
        by_others, among = self._by_others(model, shifts.steps)
        odds = intensity / by_others[self.local[1, kept]]
        is_possible = odds.max(axis=1) > _NEGLIGIBLE
        kept, squared = kept[is_possible], squared[is_possible]
        stem, crown = self.local[:, kept]
        by_shift, evidence = match_probabilities(stem, crown, odds[is_possible])
        share = softmax(evidence + np.log(by_others).sum(axis=0) + shifts.log_weight)

        probability = by_shift @ share
        mean_squared = (by_shift * squared) @ share / probability.clip(1e-12)
        middle = share @ shifts.steps
        sd = np.sqrt(share @ ((shifts.steps - middle) ** 2).mean(axis=1))
        is_free = 1 - incidence(crown, len(self.crowns)) @ by_shift
        stemless = (is_free * among * model.stemless * self.density / by_others).sum(axis=0) @ share
        pairs = np.column_stack([*self.pairs[:, kept], probability, mean_squared])
        return pairs, np.append(middle, sd), np.array([stemless, probability.sum()])

    def _worth_trying(self, model: Model, weight: Floats) -> Integers:
        """The pairs that their sizes do not rule out."""
        at_best = weight * model.place_density(np.zeros(1)) / (model.stemless * self.density)
        return np.flatnonzero(at_best > _NEGLIGIBLE)

    def _intensity(
        self, model: Model, weight: Floats, kept: Integers, steps: Floats
    ) -> tuple[Floats, Floats]:
        """By pair and shift: how likely the stem is to make just that crown, and how far it is."""
        offsets, steps = self.offsets[kept].astype(np.float32), steps.astype(np.float32)
        squared = (offsets[:, :1] - steps[:, 0]) ** 2 + (offsets[:, 1:] - steps[:, 1]) ** 2
        return weight[kept, None].astype(np.float32) * model.place_density(squared), squared

    def _by_others(self, model: Model, steps: Floats) -> tuple[Floats, Floats]:
        """By crown and shift: the density of crowns that no stem here makes, and `among_stems`."""
        among = self.among_stems.nearest(*(self.tops.T[..., None] - steps.T[:, None]))
        return self.density * (1 - (1 - model.stemless) * among), among


def _grid_of_shifts(sd: float) -> _Shifts:
    most = int(_SHIFTS_IN_SDS * sd / _SHIFT_STEP)
    steps = _SHIFT_STEP * np.mgrid[-most : most + 1, -most : most + 1].reshape(2, -1).T
    squared = (steps**2).sum(axis=1) / sd**2
    is_kept = squared <= _SHIFTS_IN_SDS**2
    return _Shifts(steps[is_kept], -squared[is_kept] / 2)


def _log_density(values: Floats, sample: Floats) -> Floats:
    """Of the smoothed `sample`, at each of the values."""
    edges = np.linspace(values.min() - 1, values.max() + 1, 200)
    counts, _ = np.histogram(sample, edges, density=True)
    width = max(sample.std() * len(sample) ** -0.2, 0.05) / (edges[1] - edges[0])
    return np.log(
        np.interp(values, (edges[1:] + edges[:-1]) / 2, gaussian_filter1d(counts, width)) + 1e-3
    )
