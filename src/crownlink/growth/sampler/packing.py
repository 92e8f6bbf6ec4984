"""The trees, laid out as stan/growth_fast.hpp reads them."""

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.growth.model import Model
from crownlink.growth.sample import GrowthSample

_LANES = 32


def packed_trees(sample: GrowthSample, model: Model) -> Floats:
    """Blocks of trees that have equally many intervals. Lanes without a tree hold zeros."""
    intervals, log_volume = sample.intervals, np.log(sample.volume)
    by_interval = [
        model.curve.packed_size(sample.volume),
        log_volume - np.log(model.spread.spread_volume),
        np.log(intervals.years / model.spread.spread_years),
        sample.growth,
        intervals.share,
    ]
    x, counts = sample.covariates.to_numpy(float).T, np.bincount(intervals.tree)
    parts = []
    for count in np.unique(counts):
        first = (np.cumsum(counts) - counts)[counts == count]
        lines = [np.full(len(first), count), np.ones(len(first)), *x[:, first]]
        lines += [values[first + turn] for turn in range(count) for values in by_interval]
        padded = np.pad(np.array(lines, np.float32), ((0, 0), (0, -len(first) % _LANES)))
        parts.append(padded.reshape(len(lines), -1, _LANES).swapaxes(0, 1).ravel())
    return np.concatenate(parts)
