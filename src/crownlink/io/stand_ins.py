"""Find the values that stand for nodata in a raster of heights that does not declare them.

Such a value recurs, and lies apart from all the real ones. Heights here are in metres.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crownlink.core.arrays import Floats

log = logging.getLogger(__name__)

_LEAST_CELLS = 4
_MOST_IN_ONE_RASTER = 3
_LAND = (-500, 9000)
# Beyond `_LAND`, values closer together than this are in some other unit.
_WILD_GAP = 400


@dataclass(frozen=True)
class StandIns:
    label: str
    """Names the rasters in a warning."""
    is_stand_in: Callable[[float, float], bool]
    """Given the lowest or highest value, and the step from it to the next, or NaN for none."""

    def remove(self, values: Floats, scale: float) -> None:
        """Set them to NaN. The raster stores values / `scale`."""
        for extreme in (np.min, np.max):
            known = values[~np.isnan(values)]
            for _ in range(_MOST_IN_ONE_RASTER):
                if not len(known):
                    return
                value = extreme(known)
                rest = known[known != value]
                gap = extreme(rest) - value if len(rest) else np.nan
                is_wild = not _LAND[0] < value < _LAND[1] and not abs(gap) < _WILD_GAP
                recurs = len(known) - len(rest) >= _LEAST_CELLS
                if not (is_wild or (recurs and self.is_stand_in(float(value), float(gap)))):
                    break
                log.warning(
                    "%s has cells of %g, which cannot be a height there and is taken for nodata.",
                    self.label,
                    value / scale,
                )
                values[values == value], known = np.nan, rest


def in_canopy(value: float, gap: float) -> bool:
    is_alone = np.isnan(gap)
    return (value <= -1 and (is_alone or gap > 0.5)) or (value > 90 and (is_alone or gap < -20))


def in_elevations(value: float, gap: float) -> bool:
    """Level ground and lakes recur too, so it takes a drop to 0 or less, or a very large step."""
    return (value <= 0 and gap > 5) or (abs(gap) > 100 and (gap > 0 or value > 250))
