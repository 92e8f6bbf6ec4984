"""Warn of a canopy whose heights cannot be trees' in metres above the ground."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.grid import Raster

log = logging.getLogger(__name__)

_STEP, _LOWEST, _HIGHEST = 0.25, -5.0, 200.0
_LEVELS = np.arange(_LOWEST, _HIGHEST + _STEP, _STEP)
_CANOPY_ABOVE = 2.0
# Few forests exceed either: as the median of the canopy, and as its top hundredth.
_TALLEST_MEDIAN, _TALLEST_TOP = 37.0, 75.0
_MOST_SLENDER, _TALL_TREE = 7.5, 20.0
# Open ground is even: it bends less than this from cell to cell, m, and is no steeper than this.
_MOST_BEND, _MOST_SLOPE = 0.1, 0.6
_LEAST_OPEN_SHARE, _HIGHEST_OPEN_GROUND, _HIGHEST_FLOOR = 0.1, 0.75, 1.5
_IN_FEET = (
    "Its heights may be in feet, which would make every volume 3.3 times too large. Set its "
    "'height_unit': to foot or us_foot, or to metre if they are right."
)


@dataclass
class HeightTally:
    """How many of a canopy's cells, and of its even ones, lie at each level."""

    cells: Integers = field(default_factory=lambda: np.zeros(len(_LEVELS), np.int64))
    even: Integers = field(default_factory=lambda: np.zeros(len(_LEVELS), np.int64))

    def add(self, heights: Floats) -> None:
        self.cells += _by_level(heights[~np.isnan(heights)])

    def passing(self, pieces: Iterable[Raster], seeks_ground: bool = False) -> Iterator[Raster]:
        """The pieces, which are tallied as they go by."""
        for piece in pieces:
            self.add(piece.values)
            if seeks_ground:
                self.even += _by_level(piece.values[1:-1, 1:-1][_are_even(piece)])
            yield piece

    def warn_if_too_tall(self, scan: str) -> None:
        canopy = self.cells * (_LEVELS >= _CANOPY_ABOVE)
        median, top = _quantile(canopy, 0.5), _quantile(canopy, 0.99)
        if median > _TALLEST_MEDIAN or top > _TALLEST_TOP:
            log.warning(
                "The median canopy of scan '%s' is %.0f m tall, and the tallest %.0f m. %s",
                scan,
                median,
                top,
                _IN_FEET,
            )

    def warn_if_rounded(self, scan: str) -> None:
        canopy = self.cells * (_LEVELS >= _CANOPY_ABOVE)
        if np.count_nonzero(canopy) > 3 and not canopy[_LEVELS % 1 > 0].any():
            log.warning(
                "The heights of scan '%s' are rounded to whole metres. Crowns of like height then "
                "merge, and a tree's height growth is known only to a metre. Use unrounded rasters "
                "if there are any, and check that all scans were rounded in one way.",
                scan,
            )

    def warn_if_raised(self, scan: str, has_terrain: bool) -> None:
        """A canopy's open ground is at 0, and a surface model's is not."""
        floor, ground = _quantile(self.cells, 0.001), _quantile(self.even, 0.5)
        has_open_ground = self.even.sum() >= _LEAST_OPEN_SHARE * self.cells.sum()
        cure = (
            "Its terrain may have another vertical datum: correct it with 'terrain_offset'."
            if has_terrain
            else "If its rasters hold elevations and not heights above ground, every volume is "
            "wrong: give the scan a 'terrain' to subtract."
        )
        if has_open_ground and abs(ground) >= _HIGHEST_OPEN_GROUND:
            log.warning(
                "What looks like open ground in scan '%s' lies at %.1f m. %s", scan, ground, cure
            )
        elif floor >= _HIGHEST_FLOOR:
            log.warning(
                "Hardly a cell of scan '%s' is under %.1f m. %s If open ground is stored as "
                "nodata, set its 'nodata' to ground.",
                scan,
                floor,
                cure,
            )


def warn_if_slender(trees: pd.DataFrame, scan: str) -> None:
    """A low forest in feet passes for a tall one, but for the width of its crowns."""
    height, width = trees["height"].median(), np.sqrt(trees["area"].median())
    if height > _TALL_TREE and height > _MOST_SLENDER * width:
        log.warning(
            "The median tree of scan '%s' is %.0f m tall, and its crown only %.1f m wide. %s",
            scan,
            height,
            width,
            _IN_FEET,
        )


def _by_level(heights: Floats) -> Integers:
    level = np.rint((heights.clip(_LOWEST, _HIGHEST) - _LOWEST) / _STEP).astype(np.int32)
    return np.bincount(level, minlength=len(_LEVELS))


def _quantile(counts: Integers, share: float) -> float:
    if not counts.any():
        return np.nan
    return float(_LEVELS[np.searchsorted(counts.cumsum(), share * counts.sum())])


def _are_even(piece: Raster) -> Booleans:
    """For the cells that have neighbours on all sides."""
    z, most_rise = piece.values, 2 * _MOST_SLOPE * piece.grid.resolution
    is_even = np.ones(z[1:-1, 1:-1].shape, bool)
    for one, other in (
        (z[:-2, 1:-1], z[2:, 1:-1]),
        (z[1:-1, :-2], z[1:-1, 2:]),
        (z[:-2, :-2], z[2:, 2:]),
    ):
        is_even &= (np.abs(one + other - 2 * z[1:-1, 1:-1]) < 2 * _MOST_BEND) & (
            np.abs(one - other) < most_rise
        )
    return is_even
