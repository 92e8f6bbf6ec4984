"""The scaled continuous ranked probability score (Bolin and Wallin 2023). Higher is better."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.growth.model import Model
from crownlink.growth.residuals import replicate
from crownlink.growth.sample import GrowthSample

_VALUES_AT_ONCE = 100_000
_SCORED_TREES = 5000
_MOST_TURNS = 20


def scaled_crps(replicates: Floats, observed: Floats) -> Floats:
    """−E|X − g| / E|X − X′| − ½ log E|X − X′| for each tree, from replicates (draw, tree)."""
    count = len(replicates)
    miss = np.abs(replicates - observed).mean(axis=0)
    # The mean distance over all pairs of distinct replicates, from their order alone.
    weights = (2 * np.arange(1, count + 1) - count - 1) / (count * (count - 1) / 2)
    apart = np.sort(np.ascontiguousarray(replicates.T), axis=1) @ weights
    return -miss / apart - np.log(apart) / 2


def means_by_block(
    draws: pd.DataFrame, sample: GrowthSample, model: Model
) -> Iterator[tuple[slice, Floats]]:
    """μ for a few trees at a time, so that no matrix of all draws by all trees is ever held."""
    step = max(_VALUES_AT_ONCE // len(draws), 1)
    for start in range(0, len(sample.volume), step):
        trees = slice(start, start + step)
        yield trees, model.expected_growth(draws, sample.volume[trees], sample.covariates[trees])


def mean_curve(draws: pd.DataFrame, sample: GrowthSample, model: Model) -> Floats:
    return np.concatenate([mu.mean(axis=0) for _, mu in means_by_block(draws, sample, model)])


def score_fit(
    draws: pd.DataFrame,
    sample: GrowthSample,
    model: Model,
    rng: np.random.Generator,
    turn: int | None = None,
) -> dict[str, float]:
    """The mean score over trees, and its standard error.

    Linkage draws of a large stand take turns at its trees; `turn` is the draw's number.
    """
    stride = 1 if turn is None else min(-(-sample.trees // _SCORED_TREES), _MOST_TURNS)
    some, parts = sample.every(stride, (turn or 0) % stride), []
    for rows, mu in means_by_block(draws, some, model):
        sd = model.spread.sd(draws, some.volume[rows], some.intervals.years[rows])
        parts.append(scaled_crps(replicate(draws, mu, sd, rng), some.growth[rows]))
    scores = np.bincount(some.intervals.tree, np.concatenate(parts) * some.intervals.share)
    return {
        "scrps": scores.sum(),
        "scrps_se": some.trees * scores.std(ddof=1) / np.sqrt(sample.trees),
    }
