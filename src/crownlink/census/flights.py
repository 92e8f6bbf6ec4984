"""How much two flights may differ with no change in the trees, and draws of that difference."""

import datetime
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from crownlink.census.grounds import GroundGap
from crownlink.config.likeness import differ_in_ground, differ_in_season, on_seasons
from crownlink.config.scans import Scan
from crownlink.config.stand import FlightBias
from crownlink.core.arrays import Floats
from crownlink.crowns.canopy_files import CanopyFacts
from crownlink.crowns.judging import differ_in_density
from crownlink.io.flight_dates import checked_flown

log = logging.getLogger(__name__)

LEAF_OFF = "leaf-off against leaf-on"
SEASONS = "seasons differ, so perhaps leaf-off against leaf-on"
DEPTHS = "pulses get deeper in one scan, as with leaf-off against leaf-on or dieback"
SENSORS = "sensors differ"
METHODS = "methods differ"
CLASSED = "the ground was classed differently"
GROUNDS = "the ground is higher in one scan, as with snow"

# Sds in height, m, and in the log of volume. docs/census.md says what each rests on.
_ALIKE = 0.25, 0.05
_UNLIKE = {LEAF_OFF: (1.0, 0.3)} | dict.fromkeys((SEASONS, DEPTHS, SENSORS, METHODS), (0.6, 0.15))
_UNLIKE[CLASSED] = 0.3, 0.06
# A crown's mean height, as a share of its top's.
_CROWN_TO_TOP = 0.75


@dataclass(frozen=True)
class Difference:
    """The sd of the difference between two successive flights, and why it is larger than usual."""

    height: float
    volume: float
    causes: tuple[str, ...] = ()


class Offsets(NamedTuple):
    """How much too high each scan measures, by draw and scan: in m, and in the log of volume."""

    height: Floats
    volume: Floats


@dataclass(frozen=True)
class Flights:
    usual: Difference
    """That of two flights that are alike."""
    intervals: Sequence[Difference]

    def draw_offsets(self, draws: int, rng: np.random.Generator) -> Offsets:
        """Draw one difference for each interval, and what that leaves to each scan.

        A scan that is too high adds to one interval what it takes from the next. A flight that
        finds higher tops also finds fuller crowns, so height and volume go together.
        """
        own = rng.standard_normal((draws, len(self.intervals) + 1)) / np.sqrt(2)
        extra = rng.standard_normal((draws, len(self.intervals)))
        level = evenly_spread(own.mean(axis=1, keepdims=True)) / np.sqrt(2 * own.shape[1])

        def offsets(usual: float, sds: Floats) -> Floats:
            mixed = usual * np.diff(own) + np.sqrt((sds**2 - usual**2).clip(0)) * extra
            path = np.pad((sds * evenly_spread(mixed)).cumsum(axis=1), ((0, 0), (1, 0)))
            return path - path.mean(axis=1, keepdims=True) + usual * level

        return Offsets(
            offsets(self.usual.height, np.array([each.height for each in self.intervals])),
            offsets(self.usual.volume, np.array([each.volume for each in self.intervals])),
        )


def compare_flights(
    scans: Sequence[Scan],
    canopies: Sequence[CanopyFacts | None],
    chosen: FlightBias,
    are_crowns: bool,
    grounds: Sequence[GroundGap | None] = (),
) -> Flights:
    """Judge each pair of successive scans. Sizes that are not of crowns were not flown.

    `grounds` has, by interval, any gap between the grounds that may be snow.
    """
    days = [_day_of(scan) for scan in scans]
    for line in on_seasons({s.name: day for s, day in zip(scans, days, strict=True) if day}):
        log.warning("%s", line)

    def difference(causes: tuple[str, ...], gap: GroundGap | None = None) -> Difference:
        height, volume = max(map(_UNLIKE.__getitem__, causes), default=_ALIKE)
        if gap:
            causes += (GROUNDS,)
            height = round(math.hypot(height, gap.ground), 2)
            volume = round(math.hypot(volume, gap.ground / (_CROWN_TO_TOP * gap.height)), 2)
        return Difference(
            height * are_crowns if chosen.height is None else chosen.height,
            volume * are_crowns if chosen.volume is None else chosen.volume,
            causes,
        )

    pairs = zip_longest(pairwise(map(_Flight, scans, canopies, days)), grounds)
    return Flights(difference(()), [difference(_causes(*pair), gap) for pair, gap in pairs])


class _Flight(NamedTuple):
    scan: Scan
    canopy: CanopyFacts | None
    day: datetime.date | None

    @property
    def method(self) -> tuple[object, ...]:
        """How its canopy was made. A surface less a terrain is not a supplier's canopy model."""
        is_surface = bool(self.scan.chm and self.scan.terrain)
        cell_size = self.canopy and self.canopy.cell_size
        return (
            self.scan.source,
            is_surface,
            cell_size,
            bool(self.canopy and self.canopy.lacks_low_returns),
        )


def _day_of(scan: Scan) -> datetime.date | None:
    """The day of the flight, by its points if they tell. A table may be of any season."""
    if flown := checked_flown(scan):
        return flown.middle
    return scan.date if isinstance(scan.date, datetime.date) and not scan.trees else None


def _causes(one: _Flight, other: _Flight) -> tuple[str, ...]:
    canopies = [flight.canopy for flight in (one, other) if flight.canopy]
    reach = [canopy.penetration for canopy in canopies if canopy.penetration]
    is_deeper = len(reach) == 2 and (
        reach[0].far_exceeds(reach[1]) or reach[1].far_exceeds(reach[0])
    )
    sensors = {flight.scan.sensor.casefold() for flight in (one, other) if flight.scan.sensor}
    seasons_differ = differ_in_season(one.day, other.day) if one.day and other.day else None
    holds = {
        LEAF_OFF: is_deeper and seasons_differ is not False,
        DEPTHS: is_deeper and seasons_differ is False,
        SEASONS: not is_deeper and seasons_differ,
        SENSORS: len(sensors) > 1,
        CLASSED: differ_in_ground([one.scan, other.scan]),
        METHODS: one.method != other.method or differ_in_density(canopies),
    }
    return tuple(cause for cause, is_so in holds.items() if is_so)


def evenly_spread(values: Floats) -> Floats:
    """Normal quantiles in the order of each column, so that few draws give exact intervals."""
    return ndtri((values.argsort(axis=0).argsort(axis=0) + 0.5) / len(values))
