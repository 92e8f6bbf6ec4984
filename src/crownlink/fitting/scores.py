"""The scaled continuous ranked probability score (Bolin and Wallin 2023). Higher is better."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.fitting.model import Model
from crownlink.fitting.sample import Sample

_VALUES_AT_ONCE = 100_000
_SCORED_SUBJECTS = 1000
_MOST_TURNS = 50


def scaled_crps(replicates: Floats, observed: Floats) -> Floats:
    """−E|X − g| / E|X − X′| − ½ log E|X − X′| for each row, from replicates (draw, row)."""
    count = len(replicates)
    miss = np.abs(replicates - observed).mean(axis=0)
    # The mean distance over all pairs of distinct replicates, from their order alone.
    weights = (2 * np.arange(1, count + 1) - count - 1) / (count * (count - 1) / 2)
    apart = np.sort(np.ascontiguousarray(replicates.T), axis=1) @ weights
    return -miss / apart - np.log(apart) / 2


def _in_parts(sample: Sample, draws: pd.DataFrame) -> Iterator[Sample]:
    """A few rows at a time, so that no matrix of all draws by all rows is ever held."""
    step = max(_VALUES_AT_ONCE // len(draws), 1)
    return (sample.rows(slice(at, at + step)) for at in range(0, len(sample.size), step))


def mean_curve(draws: pd.DataFrame, sample: Sample, model: Model) -> Floats:
    """What the model expects of each row, averaged over the draws."""
    by_draw = (model.expected(draws, p.size, p.covariates) for p in _in_parts(sample, draws))
    return np.concatenate([values.mean(axis=0) for values in by_draw])


def score_fit(
    draws: pd.DataFrame,
    sample: Sample,
    model: Model,
    rng: np.random.Generator,
    turn: int | None = None,
) -> dict[str, float]:
    """The mean score over subjects, and its standard error.

    Linkage draws of a large sample take turns at its subjects; `turn` is the draw's number.
    """
    stride = 1 if turn is None else min(-(-sample.subjects // _SCORED_SUBJECTS), _MOST_TURNS)
    some = sample.every(stride, (turn or 0) % stride)
    parts = [
        scaled_crps(model.replicates(draws, p, rng), p.response) for p in _in_parts(some, draws)
    ]
    scores = np.bincount(some.intervals.subject, np.concatenate(parts) * some.intervals.share)
    return {
        "scrps": scores.sum(),
        "scrps_se": some.subjects * scores.std(ddof=1) / np.sqrt(sample.subjects),
    }
