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


def warn_of_bias(growth: float, facts: Mapping[str, float]) -> None:
    """Warn if mean `growth`, or that in height, is no larger than a bias would give."""
    by_volume = facts.get("growth_from_volume_bias", math.nan)
    by_height = facts.get("growth_from_height_bias", math.nan)
    causes = [
        (f"{VOLUME_BIAS:.0%} in volume", growth, by_volume, "growth", "m³"),
        (f"{HEIGHT_BIAS} m in height", growth, by_height, "growth", "m³"),
        (
            f"{HEIGHT_BIAS} m in height",
            facts.get("observed_height_growth", math.nan),
            facts.get("height_growth_from_bias", math.nan),
            "height growth",
            "m",
        ),
    ]
    said = set()
    for cause, estimate, bias, what, unit in causes:
        if abs(estimate) <= bias and what not in said:
            said.add(what)
            log.warning(
                "Mean %s, %.3g %s a year, is no larger than the %.3g that a difference of %s "
                "between the flights would give. Flights do differ that much, so do not report it "
                "as a change in the trees without a check on the ground, or scans further apart.",
                what,
                estimate,
                unit,
                bias,
                cause,
            )
