"""The rows that the spline is fitted to for each outcome: volume, height and fall."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Floats
from crownlink.core.errors import InputError
from crownlink.growth.intervals import Intervals
from crownlink.growth.sample import (
    LEAST_TREES,
    GrowthSample,
    Stand,
    Trees,
    growth_sample,
    sample_of_changes,
)
from crownlink.linkage.turnover import seen_no_more

# As a share of a tree's size. It keeps exact, made-up data from having no scatter at all.
_FINEST_MEASURE = 2e-4


class NothingToFitError(InputError):
    """The data do not give an outcome. A run passes over it, and says why."""


def outcome_sample(outcome: str, stand: Stand, trees: Trees) -> tuple[GrowthSample, dict[str, int]]:
    """The rows, and a count of what became of the trees that `trees.status` does not tell."""
    if outcome == "volume":
        return growth_sample(stand, trees), {}
    return _height_sample(stand, trees) if outcome == "height" else _fall_sample(stand, trees)


def check_outcome(outcome: str, sample: GrowthSample) -> None:
    """Raise `NothingToFitError` unless a first linkage's rows are enough for all others'."""
    if outcome == "height":
        if sample.trees < 2 * LEAST_TREES + sample.covariates.shape[1]:
            raise NothingToFitError(f"Only {sample.trees} fitted trees have heights in two scans.")
        if not np.any(sample.growth):
            raise NothingToFitError("No tree's height differs between the scans.")
    fell = int(sample.growth.sum())
    if outcome == "fall" and min(fell, len(sample.growth) - fell) < LEAST_TREES:
        raise NothingToFitError(
            f"{fell} of {sample.trees} trees away from the border fell, or in a tree table "
            f"were lost. It takes {LEAST_TREES} that did, and as many that did not."
        )


def _height_sample(stand: Stand, trees: Trees) -> tuple[GrowthSample, dict[str, int]]:
    heights, is_fitted = (
        np.where(trees.heights > 0, trees.heights, np.nan),
        trees.status == "fitted",
    )
    kept = is_fitted & ((~np.isnan(heights)).sum(axis=1) > 1)
    if kept.sum() < 2:
        raise NothingToFitError("The fitted trees have no heights in two scans.")
    counts = {"trees fitted": kept.sum(), "trees without heights": (is_fitted & ~kept).sum()}
    return sample_of_changes(stand, trees, heights, kept), counts


def _fall_sample(stand: Stand, trees: Trees) -> tuple[GrowthSample, dict[str, int]]:
    """A row for each interval at whose start a tree is seen. Without canopies, a fall is a loss."""
    is_seen, covariates = ~np.isnan(trees.crown_volumes), trees.covariates_at_start
    falls = trees.footprints.lives.falls if trees.footprints else seen_no_more(is_seen)
    is_at_risk = is_seen[:, :-1].any(axis=1)
    is_inside = is_at_risk & shapely.contains_xy(stand.interior, *trees.positions.T)
    kept = np.flatnonzero(is_inside & covariates.notna().all(axis=1).to_numpy())
    tree, interval = np.nonzero(is_seen[kept, :-1])
    sample = GrowthSample(
        volume=trees.crown_volumes[kept[tree], interval],
        growth=falls[kept[tree], interval].astype(float),
        covariates=pd.DataFrame(covariates.to_numpy(float)[kept[tree]], columns=covariates.columns),
        intervals=Intervals(tree, np.diff(np.asarray(stand.years, float))[interval]),
        scans=len(stand.years),
        positions=trees.positions[kept],
    )
    counts = {
        "trees near the edge": is_at_risk.sum() - is_inside.sum(),
        "trees without covariate data": is_inside.sum() - len(kept),
        "trees fitted": len(kept),
        "trees that fell": int(sample.growth.sum()),
    }
    return sample, counts


def unrounded(sample: GrowthSample, rng: np.random.Generator) -> GrowthSample:
    """Each change, spread evenly over the step to which sizes were rounded.

    Heights in whole metres would otherwise give a median of exactly 0, known without error.
    """
    years = sample.intervals.years
    step = np.maximum(_rounding_step(sample.growth * years), _FINEST_MEASURE * sample.volume)
    return replace(sample, growth=sample.growth + step * rng.uniform(-0.5, 0.5, len(years)) / years)


def _rounding_step(changes: Floats) -> float:
    """The least gap between distinct changes, if most of them recur; else 0."""
    gaps = np.diff(np.sort(changes))
    is_real = gaps > 1e-5 * np.abs(changes).max()
    return float(gaps[is_real].min()) if 0 < is_real.mean() < 0.5 else 0.0
