"""What a small difference between flights would amount to, had no tree grown."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.history.history import History
from crownlink.outcomes.common.survivors import Survivors

log = logging.getLogger(__name__)

VOLUME_BIAS = 0.05
HEIGHT_BIAS = 0.15
# Two passes of one survey can differ by that much in volume, and by twice that in height.
_HEIGHT_BIASES_SEEN = 2
_IN_HEIGHT = f"{_HEIGHT_BIASES_SEEN * HEIGHT_BIAS} m in height"


class Bias(NamedTuple):
    """A difference between flights, and the growth it gives as a multiple of one of the facts."""

    cause: str
    fact: str
    times: float


VOLUME_BY_VOLUME = Bias(f"{VOLUME_BIAS:.0%} in volume", "growth_from_volume_bias", 1)
VOLUME_BY_HEIGHT = Bias(_IN_HEIGHT, "growth_from_height_bias", _HEIGHT_BIASES_SEEN)
HEIGHT_BY_HEIGHT = Bias(_IN_HEIGHT, "height_growth_from_bias", _HEIGHT_BIASES_SEEN)


def bias_facts(
    history: History, trees: Survivors, are_crown_volumes: bool = True
) -> dict[str, float]:
    """Means over the fitted trees: their height growth, and the growth that each bias would give.

    Those that need heights, crown areas or crown volumes are NaN without them.
    """
    fitted, footprints = trees.status == "fitted", history.footprints
    years, rise = trees.years[fitted], trees.height_growth[fitted]
    volumes = np.where(trees.is_measured, history.volume, np.nan)[fitted]
    volume = np.nanmean(volumes, axis=1) if are_crown_volumes else np.nan
    area = footprints.crown_area[fitted].mean(axis=1) if footprints else np.nan
    return {
        "growth_from_volume_bias": _mean(VOLUME_BIAS * volume / years),
        "growth_from_height_bias": _mean(HEIGHT_BIAS * area / years),
        "observed_height_growth": _mean(rise),
        "height_growth_from_bias": _mean(HEIGHT_BIAS / years[~np.isnan(rise)]),
    }


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def bias_within_reach(
    biases: Sequence[Bias], low: float, high: float, facts: Mapping[str, float]
) -> tuple[str, float] | None:
    """A difference between flights that could give a mean in this interval, and what it gives."""
    for cause, name, times in biases:
        bias = times * facts.get(name, math.nan)
        if low <= bias and high >= -bias:
            return cause, bias
    return None


def warn_of_bias(
    biases: Sequence[Bias],
    interval: tuple[float, float, float],
    facts: Mapping[str, float],
    what: str,
    unit: str,
) -> None:
    """Warn if one of the `biases` could give this mean growth, with its 90% limits."""
    mean, low, high = interval
    if found := bias_within_reach(biases, low, high, facts):
        cause, bias = found
        log.warning(
            "Mean %s, %.3g %s a year, cannot be told from the %.3g that a difference of %s "
            "between the flights would give. Flights do differ that much, so do not report it "
            "as a change in the trees without a check on the ground, or scans further apart.",
            what,
            mean,
            unit,
            bias,
            cause,
        )
