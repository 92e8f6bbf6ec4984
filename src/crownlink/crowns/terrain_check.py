"""Compare a given terrain with where a scan's own returns find the ground."""

import logging
from collections.abc import Mapping

import numpy as np

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.errors import InputError

log = logging.getLogger(__name__)

_NOTICED, _REFUSED = 0.15, 3.0
_MOST_SCATTER = 1.0
_FEWEST_RETURNS = 50


def measure_terrain(height: Floats, is_ground: Booleans) -> dict[str, float]:
    """Sums for `judge_terrain`, from returns' heights over the terrain."""
    is_known = ~np.isnan(height)
    ground, offset, scatter = height[is_known & is_ground], 0.0, 0.0
    if len(ground) >= _FEWEST_RETURNS:
        offset = float(np.median(ground))
        scatter = float(np.quantile(np.abs(ground - offset), 0.75))
    elif is_known.sum() >= _FEWEST_RETURNS:
        # Unclassified, the lowest returns scatter below the ground, so only a gross error shows.
        lowest = float(np.quantile(height[is_known], 0.01))
        offset = 0 if -_REFUSED < lowest < 0.5 else lowest
    weight = float(is_known.sum())
    return {"compared": weight, "offset": weight * offset, "scatter": weight * scatter}


def judge_terrain(totals: Mapping[str, float], scan: str) -> None:
    if not (compared := totals.get("compared")):
        return
    offset, scatter = totals["offset"] / compared, totals["scatter"] / compared
    finding = (
        f"The ground returns of scan '{scan}' lie {abs(offset):.2f} m "
        f"{'above' if offset > 0 else 'below'} its terrain, and every height is off by as much."
    )
    cure = (
        f"If their vertical datums differ, add {offset:.2f} to the scan's 'terrain_offset'. Or "
        "remove 'terrain', to measure from its own ground returns."
    )
    if abs(offset) > _REFUSED:
        raise InputError(f"{finding} Check that they share a unit. {cure}")
    if abs(offset) > _NOTICED:
        log.warning("%s That can pass for growth. %s", finding, cure)
    if scatter > _MOST_SCATTER:
        log.warning(
            "A quarter of the ground returns of scan '%s' lie over %.1f m from its terrain, which "
            "may be too coarse or misplaced. Check its CRS, or remove 'terrain' to measure from "
            "those returns.",
            scan,
            scatter,
        )
