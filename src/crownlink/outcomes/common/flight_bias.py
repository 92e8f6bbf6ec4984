"""What a small difference between flights would amount to, had no tree grown."""

import math

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.history.history import History
from crownlink.outcomes.common.survivors import Survivors

VOLUME_BIAS = 0.05
HEIGHT_BIAS = 0.15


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
