"""The trees, laid out as stan/growth_fast.hpp reads them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crownlink._arrays import Floats
from crownlink.growth._families import FAMILIES, scaled_volume
from crownlink.growth._sample import GrowthSample

_LANES = 32


def packed_trees(sample: GrowthSample, shared: Mapping[str, Any]) -> Floats:
    """Blocks of trees that have equally many intervals. Lanes without a tree hold zeros."""
    intervals, log_volume = sample.intervals, np.log(sample.volume)
    linear = shared["family"] == FAMILIES["linear"]
    by_interval = [
        scaled_volume(sample.volume, shared) if linear else log_volume,
        log_volume - np.log(shared["spread_volume"]),
        np.log(intervals.years / shared["spread_years"]),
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
