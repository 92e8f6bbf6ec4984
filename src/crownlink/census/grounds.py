"""Tell a ground that was raised at one flight, as by snow, from a scan on another vertical datum.

Either way two scans' grounds differ. On another datum the trees' tops are off by as much, and their
heights are right. Over snow the tops are not, and the snow's depth passes for growth or loss.
"""

import datetime
import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyproj import Transformer
from scipy.special import ndtri

from crownlink.config.scans import Scan
from crownlink.config.site import Site
from crownlink.core.arrays import Floats, Integers
from crownlink.crowns.canopy_files import terrain_of
from crownlink.crowns.one_ground import DEEPEST_SNOW
from crownlink.io.mosaic import Mosaic
from crownlink.io.raster_headers import read_raster_header

log = logging.getLogger(__name__)

_TREES, _FEWEST_TREES, _LEAST_HEIGHT = 150, 10, 5.0
# A smaller gap is within what flights always differ by, m.
_LEAST_GAP = 0.4
# Stands' median growth in height, m a year: lognormal, as so many equally likely values.
_GROWTH = 0.25 * np.exp(0.8 * ndtri((np.arange(200) + 0.5) / 200))
_FLIGHTS_SD, _SHARE_OF_ODD_STANDS, _SPREAD_OF_ODD_STANDS = 0.25, 0.02, 10.0
# The odds of snow against another datum, and those in the three warmest months or the tropics.
_ODDS, _ODDS_WHEN_WARM, _LEAST_ODDS_TO_SAY = 1.0, 0.05, 0.15
_TROPICS = 23.5


class GroundGap(NamedTuple):
    """Medians over the trees of two successive scans, m."""

    ground: float
    """How much higher the later scan's ground lies."""
    growth: float
    """How much taller the trees are, each scan over its own ground."""
    height: float

    def odds_of_snow(self, years: float, is_warm: bool) -> float:
        """By how usual the growth is that each cause leaves."""
        if not _LEAST_GAP <= abs(self.ground) <= DEEPEST_SNOW:
            return 0.0
        gains = np.array([[self.growth + self.ground], [self.growth]])
        usual = np.exp(-(((gains - years * _GROWTH) / _FLIGHTS_SD) ** 2) / 2).mean(axis=1)
        on_snow, on_datum = (
            usual / (_FLIGHTS_SD * np.sqrt(2 * np.pi))
            + _SHARE_OF_ODD_STANDS / _SPREAD_OF_ODD_STANDS
        )
        return (_ODDS_WHEN_WARM if is_warm else _ODDS) * on_snow / on_datum


class _Surveyed(NamedTuple):
    scan: Scan
    canopy: str
    trees: pd.DataFrame
    """Each tree's tallest record in it, indexed by tree."""


def raised_grounds(
    site: Site, canopies: Sequence[str], records: pd.DataFrame, labels: Integers
) -> list[GroundGap | None]:
    """By interval: the gap between the grounds, with a warning, if snow may well be its cause.

    `canopies` are the files of the scans that have one, and `labels` are those of one linkage.
    """
    tall = records.assign(tree=labels)[records["height"] >= _LEAST_HEIGHT].sort_values("height")
    tallest = tall.drop_duplicates(["scan", "tree"], keep="last").set_index("tree").sort_index()
    files = iter(canopies)
    surveyed = [
        _Surveyed(scan, "" if scan.trees else next(files), tallest[tallest["scan"] == number])
        for number, scan in enumerate(site.scans)
    ]
    return list(map(_raised_ground, surveyed, surveyed[1:], np.diff(site.years)))


def _raised_ground(one: _Surveyed, other: _Surveyed, years: float) -> GroundGap | None:
    pair = one, other
    if not all(each.scan.has_own_ground and not each.scan.snow for each in pair):
        return None
    linked = one.trees.index.intersection(other.trees.index)
    before, after = (each.trees.loc[linked[:: len(linked) // _TREES + 1]] for each in pair)
    rises = _ground_under(after, other.canopy) - _ground_under(before, one.canopy)
    if np.count_nonzero(~np.isnan(rises)) < _FEWEST_TREES:
        return None
    growth = (after["height"] - before["height"]).median()
    gap = GroundGap(float(np.nanmedian(rises)), growth, before["height"].median())
    lower, higher = pair if gap.ground > 0 else pair[::-1]
    if higher.scan.snow is False or gap.odds_of_snow(years, _is_warm(higher)) < _LEAST_ODDS_TO_SAY:
        return None
    log.warning(
        "The ground of scan '%s' lies %.1f m above that of '%s'. If that is snow or the like, "
        "trees gain %.2f m a year and not %.2f: set 'snow: true' for scan '%s'. If the scans' "
        "vertical datums differ, set 'snow: false'. Until then the census's intervals allow for "
        "both, and the fitted growth does not.",
        higher.scan.name,
        abs(gap.ground),
        lower.scan.name,
        (gap.growth + gap.ground) / years,
        gap.growth / years,
        higher.scan.name,
    )
    return gap


def _ground_under(trees: pd.DataFrame, canopy: str) -> Floats:
    if not (path := terrain_of(canopy)).exists():
        return np.full(len(trees), np.nan)
    terrain, places = Mosaic.of([path]), trees[["x", "y"]].to_numpy()
    around = (terrain.grid.covering((x - 1, y - 1, x + 1, y + 1)) for x, y in places)
    return np.array(
        [
            terrain.read(grid).sample(*place[:, None])[0]
            for grid, place in zip(around, places, strict=True)
        ]
    )


def _is_warm(flight: _Surveyed) -> bool:
    if not (crs := read_raster_header(flight.canopy).crs):
        return False
    x, y = flight.trees[["x", "y"]].iloc[0].tolist()
    _, latitude = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    warmest = (7, 8, 9) if latitude > 0 else (1, 2, 3)
    day = flight.scan.date
    return abs(latitude) < _TROPICS or (isinstance(day, datetime.date) and day.month in warmest)
