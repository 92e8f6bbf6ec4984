"""Tell which classes of a scan are its ground, by where their returns lie."""

import logging
from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Booleans
from crownlink.crowns.cloud import Cloud

log = logging.getLogger(__name__)

GROUND, WATER = 2, 9
# Model key-points, overlap ground in the older point formats, and ground beside breaklines.
_OFTEN_GROUND = (8, 18, 20)
_BUILDING = 6
# Within a cell of this side, the ground does not rise by so much, m.
_CELL, _CLEAR = 2.0, 3.0
_FEWEST_RETURNS = 50
_LEAST_SHARE_OF_AREA, _AREA_CELL = 0.3, 10.0
# Nine in ten ground returns lie so near the plane of their neighbours, m. Shrubs do not.
_MOST_ROUGHNESS, _NEIGHBOURS, _RETURNS_TO_FIT = 0.25, 8, 2000
# It allows this much more for each metre to those neighbours.
_BEND = 0.1


class _Standing(NamedTuple):
    """How many returns a class has, and how many of them lie well over and well under others."""

    returns: int
    over: int
    under: int
    share: float
    """Of all returns."""

    @property
    def is_aloft(self) -> bool:
        """A class that has all the returns is also under itself, which then says nothing."""
        under = 0 if self.share > 0.95 else self.under
        return self.over > max(under, 0.1 * self.returns, _FEWEST_RETURNS)

    @property
    def is_low(self) -> bool:
        return self.returns > 0 and self.over <= 0.05 * self.returns


def find_ground_classes(sample: Cloud, scan: str, is_needed: bool) -> tuple[int, ...]:
    """2 and 9 unless they are plainly not the ground, with any others that plainly are.

    Unusual classes are looked at only if the ground `is_needed` for heights.
    """
    standings = _standings(sample)
    if standings[GROUND].is_aloft:
        standings = _standings(_without_repeats(sample))
    is_wrong = standings[GROUND].is_aloft
    found = [kind for kind in (GROUND, WATER) if not standings[kind].is_aloft]
    has_usual = not is_wrong and standings[GROUND].returns >= _FEWEST_RETURNS
    found += [
        kind
        for kind in _OFTEN_GROUND
        if standings[kind].is_low and (not has_usual or _lies_on_ground(sample, kind))
    ]
    land = sum(standings[kind].returns for kind in found if kind != WATER)
    if not is_needed or land >= min(_FEWEST_RETURNS, 0.01 * len(sample.z)):
        return tuple(found)
    others = [
        kind
        for kind, standing in enumerate(standings)
        if kind not in (*found, _BUILDING)
        and standing.is_low
        and standing.under >= max(_FEWEST_RETURNS, 10 * standing.over)
        and _is_a_floor(sample, sample.kind == kind)
    ]
    fault = "its returns of class 2 lie above the others" if is_wrong else "it has none of class 2"
    if others:
        log.warning(
            "The ground of scan '%s' is taken to be class %s, which lies smoothly beneath the "
            "rest, since %s. If that is wrong, set its 'ground_classes'.",
            scan,
            " and ".join(map(str, others)),
            fault,
        )
    elif is_wrong:
        log.warning("Scan '%s' is taken to have no ground class, since %s.", scan, fault)
    return (*found, *others)


def _standings(sample: Cloud) -> list[_Standing]:
    """By class."""
    cell, count = sample.cells(_CELL)
    lowest, highest = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(lowest, cell, sample.z)
    np.maximum.at(highest, cell, sample.z)
    rise = sample.z - lowest[cell]
    is_under = (highest[cell] - sample.z > _CLEAR) & (rise < _CLEAR / 2)
    groups = sample.kind, sample.kind[rise > _CLEAR], sample.kind[is_under]
    returns, over, under = (np.bincount(kinds, minlength=256) for kinds in groups)
    return list(map(_Standing, returns, over, under, returns / max(returns.sum(), 1)))


def _without_repeats(sample: Cloud) -> Cloud:
    """Of a class's returns at one place, just the lowest, as the ground's surface takes it."""
    upwards = sample.subset(np.argsort(sample.z, kind="stable"))
    places = np.column_stack([upwards.x, upwards.y, upwards.kind])
    return upwards.subset(np.unique(places, axis=0, return_index=True)[1])


def has_depth(cloud: Cloud) -> bool:
    """Whether many of its returns lie well over others, as trees' do."""
    return sum(standing.over for standing in _standings(cloud)) >= _FEWEST_RETURNS


def _lies_on_ground(sample: Cloud, kind: int) -> bool:
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    places, ours, usual = (
        np.column_stack([sample.x, sample.y]),
        sample.kind == kind,
        sample.kind == GROUND,
    )
    nearest = KDTree(places[usual]).query(places[ours])[1]
    return bool(abs(np.median(sample.z[ours] - sample.z[usual][nearest])) < _MOST_ROUGHNESS)


def _is_a_floor(sample: Cloud, ours: Booleans) -> bool:
    """Whether these returns are widespread and smooth."""
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    cell, count = sample.cells(_AREA_CELL)
    if len(np.unique(cell[ours])) < _LEAST_SHARE_OF_AREA * count:
        return False
    places, z = np.column_stack([sample.x[ours], sample.y[ours]]), sample.z[ours]
    some = np.arange(0, len(z), len(z) // _RETURNS_TO_FIT + 1)
    distance, near = (found[:, 1:] for found in KDTree(places).query(places[some], _NEIGHBOURS + 1))
    terms = np.dstack([np.ones(near.shape), places[near] - places[some, None]])
    planes = np.linalg.pinv(terms) @ z[near, None]
    most = _MOST_ROUGHNESS + _BEND * np.median(distance)
    return bool(np.quantile(np.abs(z[some] - planes[:, 0, 0]), 0.9) < most)
