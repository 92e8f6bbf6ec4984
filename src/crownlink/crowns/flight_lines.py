"""Find how far apart the flight lines of a scan lie, from the crowns that two of them show.

Lines that lie apart show each crown twice, so that it is wider, and that passes for growth.
"""

import itertools
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.crowns.cloud import BIN, Cloud

log = logging.getLogger(__name__)

_CELL = 0.5
_MOST_STEPS = 10
_SIDE = round(BIN / _CELL)
_FEWEST_RETURNS, _FEWEST_CELLS, _FEWEST_GROUND_CELLS = 100, 1000, 100
_MOST_LINES_IN_BIN = 6
# A larger difference between two heights, m, says no more: one of the pulses went into a gap.
_MOST_DIFFERENCE = 3.0
# Each line sees the near side of the crowns, so sound lines too seem a little apart. These are
# more than that, in m across and up: for any two lines, and as the root mean square over all.
_NOTICED_IN_A_PAIR, _NOTICED_OVER_ALL = (1.0, 0.3), (0.55, 0.2)
# A shift has to lessen the misfit by this share, and by so many metres over the root of the cells.
_LEAST_GAIN, _CHANCE_GAIN = 0.05, 5.0
# Two files whose first returns lie further apart than their grounds, m, hold different classes.
_MOST_UNLIKE = 1.0
_BINS_TO_SEARCH = 10


class _Gap(NamedTuple):
    """Where one line shows things, against another."""

    offset: Floats
    """East, north and up, m."""
    cells: int


@dataclass(frozen=True)
class LineGaps:
    """Those of each pair of lines that overlap."""

    by_pair: Mapping[tuple[int, int], _Gap]

    @classmethod
    def of(cls, bins: Iterable[Cloud]) -> "LineGaps":
        shared = defaultdict(list)
        for cloud in bins:
            lines, counts = np.unique(cloud.line, return_counts=True)
            most = np.argsort(-counts, kind="stable")[:_MOST_LINES_IN_BIN]
            if len(present := np.sort(lines[most][counts[most] >= _FEWEST_RETURNS]).tolist()) > 1:
                own = {line: cloud.subset(np.flatnonzero(cloud.line == line)) for line in present}
                for one, other in itertools.combinations(present, 2):
                    shared[one, other].append((own[one], own[other]))
        gaps = {pair: _gap_between(*zip(*both, strict=True)) for pair, both in shared.items()}
        return cls({pair: gap for pair, gap in gaps.items() if gap})

    @property
    def lines(self) -> list[int]:
        return sorted(set(itertools.chain(*self.by_pair)))

    @property
    def are_noticed(self) -> bool:
        if not self.by_pair:
            return False
        cells = [gap.cells for gap in self.by_pair.values()]
        usual = np.sqrt(np.average(self._sizes**2, axis=0, weights=cells))
        return bool((self._sizes > _NOTICED_IN_A_PAIR).any() or (usual > _NOTICED_OVER_ALL).any())

    @property
    def _sizes(self) -> Floats:
        """By pair: across and up."""
        east, north, up = np.transpose([gap.offset for gap in self.by_pair.values()])
        return np.column_stack([np.hypot(east, north), np.abs(up)])

    def shifts(self, stays: int, stays_level: int) -> Floats:
        """By line: what to add to its x, y and z for the lines to agree.

        One line `stays` where it lies across the ground, and one at its level.
        """
        lines = self.lines
        signs = np.array([[(n == b) - (n == a) for n in lines] for a, b in self.by_pair])
        weight = np.sqrt([[gap.cells] for gap in self.by_pair.values()])
        offsets = np.array([gap.offset for gap in self.by_pair.values()])
        by_line = np.zeros((2**16, 3))
        by_line[lines] = -np.linalg.lstsq(weight * signs, weight * offsets)[0].round(2)
        by_line[lines] -= by_line[[stays, stays, stays_level], [0, 1, 2]]
        return by_line

    def warn(self, scan: str) -> None:
        across, up = self._sizes.max(axis=0)
        gaps = [f"{across:.1f} m across"] * bool(across >= 0.1) + [
            f"{up:.2f} m in elevation"
        ] * bool(up >= 0.1)
        log.warning(
            "The flight lines of scan '%s' lie apart by up to %s, which enlarges its crowns. "
            "Each was shifted as a whole to fit the others; 'align_lines: false' stops that.%s",
            scan,
            " and ".join(gaps),
            " They may lie further apart than can be mended, so have them adjusted."
            * bool(across >= (_MOST_STEPS - 0.5) * _CELL),
        )


def aligned(cloud: Cloud, shifts: Floats) -> Cloud:
    east, north, up = shifts[cloud.line].T
    return replace(cloud, x=cloud.x + east, y=cloud.y + north, z=cloud.z + up)


def _gap_between(ones: tuple[Cloud, ...], others: tuple[Cloud, ...]) -> _Gap | None:
    """From both lines' returns in each bin that they share. None if that is too little."""
    one, other = (_surfaces(clouds, is_ground=False) for clouds in (ones, others))
    if (cells := int(np.count_nonzero(~np.isnan(other - one)))) < _FEWEST_CELLS:
        return None
    east, north = _shift_between(one, other)
    back = [replace(cloud, x=cloud.x - east, y=cloud.y - north) for cloud in others]
    rises = _surfaces(back, is_ground=True) - _surfaces(ones, is_ground=True)
    has_ground = np.count_nonzero(~np.isnan(rises)) >= _FEWEST_GROUND_CELLS
    up = np.nanmedian(rises) if has_ground else 0.0
    if abs(np.nanmedian(_surfaces(back, is_ground=False) - one) - up) > _MOST_UNLIKE:
        return None
    return _Gap(np.array([east, north, up]), cells)


def _surfaces(bins: Iterable[Cloud], is_ground: bool) -> Floats:
    """By bin, north and east: the mean z in each cell, of the ground or of the first returns."""
    layers = []
    for cloud in bins:
        east, north = (np.floor(axis / _CELL).astype(int) for axis in (cloud.x, cloud.y))
        is_inside = (np.minimum(east, north) >= 0) & (np.maximum(east, north) < _SIDE)
        used = is_inside & (cloud.is_ground if is_ground else cloud.is_first)
        cell = (north * _SIDE + east)[used]
        counts = np.bincount(cell, minlength=_SIDE**2)
        means = np.bincount(cell, cloud.z[used], _SIDE**2) / np.where(counts, counts, np.nan)
        layers.append(means.reshape(_SIDE, _SIDE))
    return np.array(layers, np.float32)


def _shift_between(one: Floats, other: Floats) -> tuple[float, float]:
    """Search widely in a few bins, step on while all fit better, and look between the cells."""
    reach = _MOST_STEPS + 1
    padded = np.pad(other, ((0, 0), (reach, reach), (reach, reach)), constant_values=np.nan)
    overlaps = np.count_nonzero(~np.isnan(other - one), axis=(1, 2))
    fullest = np.argsort(-overlaps, kind="stable")[:_BINS_TO_SEARCH]

    @cache
    def misfit(east: int, north: int, is_rough: bool = False) -> float:
        moved = padded[:, reach + north :, reach + east :][:, :_SIDE, :_SIDE]
        rises = moved[fullest] - one[fullest] if is_rough else moved - one
        if not len(rises := rises[~np.isnan(rises)]):
            return np.inf
        return float(np.abs(rises - np.median(rises)).clip(max=_MOST_DIFFERENCE).mean())

    wide = itertools.product(range(2 - _MOST_STEPS, _MOST_STEPS, 2), repeat=2)
    start = min(wide, key=lambda step: misfit(*step, is_rough=True))
    at = min([(0, 0), (start[0], start[1])], key=lambda step: misfit(*step))
    while max(map(abs, at)) < _MOST_STEPS:
        around = [(at[0] + a, at[1] + b) for a, b in itertools.product((0, -1, 1), repeat=2)]
        if (best := min(around, key=lambda step: misfit(*step))) == at:
            break
        at = best
    least_gain = max(_LEAST_GAIN * misfit(0, 0), _CHANCE_GAIN / np.sqrt(overlaps.sum()))
    if misfit(0, 0) - misfit(*at) <= least_gain:
        return 0.0, 0.0
    east, north = at
    return (
        _CELL * (east + _lowest_between(*(misfit(east + step, north) for step in (-1, 0, 1)))),
        _CELL * (north + _lowest_between(*(misfit(east, north + step) for step in (-1, 0, 1)))),
    )


def _lowest_between(before: float, at: float, after: float) -> float:
    """The point of a V through three misfits, in steps from the middle one."""
    rise = max(before, after) - at
    return float(np.clip((before - after) / (2 * rise), -0.5, 0.5)) if 0 < rise < np.inf else 0.0
