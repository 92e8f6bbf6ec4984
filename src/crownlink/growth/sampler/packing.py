"""The trees, laid out as the headers in stan/ read them."""

from collections.abc import Iterable, Sequence

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.growth.intervals import Intervals
from crownlink.growth.model import Model
from crownlink.growth.sample import GrowthSample

_LANES = 32


def packed_trees(sample: GrowthSample, model: Model) -> Floats:
    """For growth_fast.hpp."""
    intervals, log_volume = sample.intervals, np.log(sample.volume)
    by_interval = [
        model.curve.packed_size(sample.volume),
        log_volume - np.log(model.spread.spread_volume),
        np.log(intervals.years / model.spread.spread_years),
        sample.growth,
        intervals.share,
    ]
    return in_blocks(intervals, sample.covariates.to_numpy(float).T, by_interval)


def in_blocks(
    intervals: Intervals, by_tree: Iterable[Floats], by_interval: Sequence[Floats]
) -> Floats:
    """Blocks of trees that have equally many intervals. Lanes without a tree hold zeros.

    All the values are by row; of those `by_tree`, a tree's first is taken.
    """
    counts, parts = np.bincount(intervals.tree), []
    for count in np.unique(counts):
        first = (np.cumsum(counts) - counts)[counts == count]
        lines = [np.full(len(first), count), np.ones(len(first)), *(x[first] for x in by_tree)]
        lines += [values[first + turn] for turn in range(count) for values in by_interval]
        padded = np.pad(np.array(lines, np.float32), ((0, 0), (0, -len(first) % _LANES)))
        parts.append(padded.reshape(len(lines), -1, _LANES).swapaxes(0, 1).ravel())
    return np.concatenate(parts)
