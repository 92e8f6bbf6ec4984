"""Which trees' growth is fitted, and why the others' is not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.history.covariates import covariates_at
from crownlink.history.history import History
from crownlink.history.remembered import remembered
from crownlink.history.sightings import nearest_sightings
from crownlink.outcomes.common.intervals import starting_sizes

STATUSES = (
    "seen in one scan only",
    "dead",
    "near the edge",
    "without covariate data",
    "outside the ratio bounds",
    "fitted",
)
PAPERS_RATIO_BOUNDS = (0.9, 1.6)
LEAST_TREES = 10
LIKE_VOLUMES = 0.5, 2.0
"""A median ratio of volumes beyond these may be a change of units."""


@dataclass(frozen=True)
class Survivors:
    """Each tree from its first sighting to its last measure. Growth is NaN if they are one."""

    is_measured: Booleans
    """By tree and scan. The rest are by tree."""
    first_volume: Floats
    ratio: Floats
    years: Floats
    growth: Floats
    height_growth: Floats
    covariates: pd.DataFrame
    """The columns of the paper's models, at its first sighting."""
    status: pd.Categorical
    """`fitted`, or the first reason not to be."""

    @property
    def counts(self) -> dict[str, int]:
        counts = np.bincount(self.status.codes, minlength=len(self.status.categories))
        return dict(zip(self.status.categories, counts.tolist(), strict=True))

    @property
    def median_ratio(self) -> float:
        ratios = self.ratio[~np.isnan(self.years)]
        return float(np.median(ratios)) if len(ratios) else np.nan


@remembered
def survivors_of(history: History, with_unsegmented: bool = False) -> Survivors:
    """Measure each tree's growth, and say whether it is fitted.

    Growth ends at its last sighting, as in the paper, or `with_unsegmented` at its last measure.
    It ends sooner if the imagery shows the tree dead.
    """
    stand, trees = history.stand, np.arange(len(history.positions))
    is_measured = history.is_followed if with_unsegmented else history.is_seen
    is_measured = is_measured & ~np.isnan(history.volume)
    is_seen_once = is_measured.sum(axis=1) < 2
    if history.deaths:  # a tree that was never seen alive keeps its first measure
        is_measured &= ~history.deaths.is_snag | (is_measured.cumsum(axis=1) == 1)
    first, last = nearest_sightings(is_measured)[:, [0, -1]].T
    before, after = history.volume[trees, first], history.volume[trees, last]
    years = np.where(last > first, np.take(stand.years, last) - np.take(stand.years, first), np.nan)
    values = covariates_at(history, trees, first)
    if stand.covariates.neighbours and stand.size != "first" and not with_unsegmented:
        values["lnv"] = _lnv_at_fitted_size(history, first, values["lnv"])
    covariates = pd.DataFrame(stand.covariates.terms.columns(values), index=range(len(trees)))
    ratio, (low, high) = after / before, stand.ratio_bounds or (-np.inf, np.inf)
    faults = [
        is_seen_once,
        last == first,
        ~shapely.contains_xy(stand.interior, *history.positions.T),
        covariates.isna().any(axis=1).to_numpy(),
        (ratio <= low) | (ratio >= high),
    ]
    status = pd.Categorical.from_codes(np.select(faults, range(len(faults)), len(faults)), STATUSES)
    status = status.set_categories(statuses_of(bool(history.deaths)))
    rise = (history.height[trees, last] - history.height[trees, first]) / years
    return Survivors(
        is_measured, before, ratio, years, (after - before) / years, rise, covariates, status
    )


def statuses_of(has_imagery: bool) -> list[str]:
    return [status for status in STATUSES if has_imagery or status != "dead"]


def on_too_few(trees: Survivors, least: int, bounds: tuple[float, float] | None) -> str:
    """Why growth cannot be fitted, with only the remedies that could help."""
    counts = trees.counts
    if not (linked := sum(counts.values()) - counts["seen in one scan only"]):
        return "No tree stands in two scans, so there is no growth to fit."
    listed = ", ".join(f"{count} {reason}" for reason, count in counts.items() if count)
    words = f"Too few trees are left to fit growth ({listed.replace(' fitted', ' to fit')}); "
    words += f"it takes {least}."
    if linked >= least:
        widen = ", or widen growth.ratio_bounds" if bounds else ""
        words += f" Use a larger area, or lower growth.edge_buffer{widen}."
    if linked >= least and not LIKE_VOLUMES[0] < trees.median_ratio < LIKE_VOLUMES[1]:
        words += (
            f" The median ratio of volumes is {trees.median_ratio:.3g}, so first check that the "
            "scans share their units."
        )
    return words


def _lnv_at_fitted_size(history: History, first: Integers, as_measured: Floats) -> Floats:
    """The volume of the neighbours that exceed the size that the curve uses.

    A tree that was first measured too small has more neighbours that seem larger, and seems to grow
    more. Set against that size, its neighbours say nothing of the error.
    """
    stand, volumes = history.stand, np.where(history.is_seen, history.volume, np.nan)
    sizes = starting_sizes(volumes, np.asarray(stand.years, float), stand.size)
    is_earliest = stand.records["scan"].to_numpy() == first[history.tree]
    records = np.flatnonzero(is_earliest & (history.tree >= 0))
    lnv = stand.covariates.lnv_for(sizes, records, history.tree[records])
    return np.where(np.isnan(as_measured) | (first == len(stand.years) - 1), as_measured, lnv)


def selection_facts(trees: Survivors, bounds: tuple[float, float] | None) -> dict[str, float]:
    """What became of the trees, and what the ratio filter does to their growth, or would do."""
    eligible = trees.status.isin(["outside the ratio bounds", "fitted"])
    growth, ratio = trees.growth[eligible], trees.ratio[eligible]
    low, high = bounds or PAPERS_RATIO_BOUNDS
    passes = (low < ratio) & (ratio < high)
    fitted = trees.status[eligible] == "fitted"
    fifths = np.array_split(~fitted[np.argsort(trees.first_volume[eligible])], 5)
    return {
        **{f"trees {fate}": count for fate, count in trees.counts.items()},
        "observed_mean_growth": float(growth[fitted].mean()),
        "observed_mean_growth_se": float(growth[fitted].std(ddof=1) / np.sqrt(fitted.sum())),
        "unfiltered_mean_growth": float(growth.mean()),
        "filtered_mean_growth": float(growth[passes].mean()) if passes.any() else np.nan,
        "median_volume_ratio": trees.median_ratio,
        "most_filtered_share": float(max(fifth.mean() for fifth in fifths)),
    }
