"""Undo the rounding of sizes, which would otherwise decide a median."""

from dataclasses import replace

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.fitting.sample import Sample

# As a share of a tree's size. It keeps exact, made-up data from having no scatter at all.
_FINEST_MEASURE = 2e-4
# In steps. With less, the median is drawn towards the commonest step.
_BLUR = 0.6


def unrounded(sample: Sample, rng: np.random.Generator) -> Sample:
    """Each change, blurred across the step to which sizes were rounded.

    Heights in whole metres would otherwise give a median of exactly 0, known without error.
    """
    years = sample.intervals.years
    step = np.maximum(_rounding_step(sample.response * years), _FINEST_MEASURE * sample.size)
    return replace(
        sample, response=sample.response + step * rng.normal(0, _BLUR, len(years)) / years
    )


def _rounding_step(changes: Floats) -> float:
    """The least gap between distinct changes, if most of them recur; else 0."""
    gaps = np.diff(np.sort(changes))
    is_real = gaps > 1e-5 * np.abs(changes).max()
    return float(gaps[is_real].min()) if 0 < is_real.mean() < 0.5 else 0.0
