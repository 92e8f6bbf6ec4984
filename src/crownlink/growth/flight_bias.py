"""What a small difference between flights would amount to, had no tree grown."""

import logging
import math
from collections.abc import Mapping

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.growth.sample import Trees

log = logging.getLogger(__name__)

VOLUME_BIAS = 0.05
HEIGHT_BIAS = 0.15
# Two passes of one survey can differ by that much in volume, and by twice that in height.
_HEIGHT_BIASES_SEEN = 2


def bias_facts(trees: Trees, are_crown_volumes: bool = True) -> dict[str, float]:
    """Means over the fitted trees: their height growth, and the growth that each bias would give.

    Those that need heights, crown areas or crown volumes are NaN without them.
    """
    fitted = trees.status == "fitted"
    years, rise = trees.years[fitted], trees.height_growth[fitted]
    volume = np.nanmean(trees.volumes[fitted], axis=1) if are_crown_volumes else np.nan
    area = trees.footprints.crown_area[fitted].mean(axis=1) if trees.footprints else np.nan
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
    outcome: str, low: float, high: float, facts: Mapping[str, float]
) -> tuple[str, float] | None:
    """A difference between flights that could give a mean in this interval, and what it gives."""
    in_height = f"{_HEIGHT_BIASES_SEEN * HEIGHT_BIAS} m in height"
    causes = {
        "volume": [
            (f"{VOLUME_BIAS:.0%} in volume", "growth_from_volume_bias", 1),
            (in_height, "growth_from_height_bias", _HEIGHT_BIASES_SEEN),
        ],
        "height": [(in_height, "height_growth_from_bias", _HEIGHT_BIASES_SEEN)],
    }
    for cause, name, times in causes.get(outcome, []):
        bias = times * facts.get(name, math.nan)
        if low <= bias and high >= -bias:
            return cause, bias
    return None


def warn_of_bias(
    outcome: str, interval: tuple[float, float, float], facts: Mapping[str, float]
) -> None:
    """`interval` is the outcome's mean growth, with its 90% limits."""
    mean, low, high = interval
    if found := bias_within_reach(outcome, low, high, facts):
        cause, bias = found
        what, unit = ("height growth", "m") if outcome == "height" else ("growth", "m³")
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
