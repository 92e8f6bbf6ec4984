"""Cut a site into blocks: where its shifts differ, and where it has too many records."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.outlines import polygonal
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.blocks.warping import Warp
from crownlink.linkage.problem import pose_part
from crownlink.linkage.types import Block, Problem

# No crown's records are further apart, m, unless `max_distance` allows it.
_REACH = 12.5
# Of each scan, in a block: too few tell little of its parameters.
_FEWEST_RECORDS = 100
_FEWEST_FOR_OWN_SHIFT = 400
# A part needs a shift of its own once so many of its squares are so far off, m.
_SQUARES_OFF, _SHARE_OFF, _FAR_OFF = 3, 0.02, 0.5
# The least that a cut has to take from the squares' sum of squared shifts, m².
_LEAST_GAIN = 2.0


class _Cut(NamedTuple):
    axis: int
    at: float


def divide(
    site: Problem, points: Floats, domain: shapely.Geometry, warps: Sequence[Warp], most: int
) -> list[Block]:
    """Blocks with `most` records or fewer in their cores, where the scans allow.

    `points` are the site's records in its CRS.
    """
    assert site.demography
    whole = Block.whole(site)
    reach = max(site.demography.max_distance, _REACH) + Shifts.roughly([whole]).widest_gap()
    cutter = _Cutter(points, site.scan, warps if site.priors.translation_sd else (), most, reach)
    cores = list(cutter.cores(whole.core, whole.records, whole.records))
    if len(cores) == 1:
        return [whole]
    blocks = []
    for number, (core, records) in enumerate(cores):
        area = polygonal(domain.intersection(shapely.box(*_widened(core, 2 * reach))))
        is_core, is_inner = (_are_in(points[records], _widened(core, by)) for by in (0, reach))
        problem = replace(pose_part(site, records, area), block=number, is_core=is_core)
        blocks.append(Block(problem, records, core, is_inner))
    return blocks


@dataclass(frozen=True)
class _Cutter:
    points: Floats
    scan: Integers
    warps: Sequence[Warp]
    most: int
    reach: float

    def cores(
        self, box: Floats, inside: Integers, near: Integers
    ) -> Iterator[tuple[Floats, Integers]]:
        """The cores that tile a box, each with the records in it or in its buffer."""
        cut = self._where_shifts_differ(box, inside) or self._by_count(box, inside)
        if cut is None:
            yield box, near
            return
        for edge in (cut.axis + 2, cut.axis):
            half = box.copy()
            half[edge] = cut.at
            is_near = _are_in(self.points[near], _widened(half, 2 * self.reach))
            yield from self.cores(half, inside[_are_in(self.points[inside], half)], near[is_near])

    def _by_count(self, box: Floats, inside: Integers) -> _Cut | None:
        """Across the longer side if it can be, so that the blocks end with equal counts."""
        blocks, points = math.ceil(len(inside) / self.most), self.points[inside]
        for axis in np.argsort(-np.ptp(points, axis=0)) if blocks > 1 else ():
            cut = _Cut(int(axis), float(np.quantile(points[:, axis], blocks // 2 / blocks)))
            if self._leaves_enough(cut, box, inside, _FEWEST_RECORDS):
                return cut
        return None

    def _where_shifts_differ(self, box: Floats, inside: Integers) -> _Cut | None:
        """The line between squares that leaves the least variance of shifts on its two sides."""
        gains: dict[_Cut, float] = {}
        for warp in self.warps:
            is_ours = _are_in(warp.centres, box)
            centres, shifts = warp.centres[is_ours], warp.shifts[is_ours]
            if not _vary(shifts):
                continue
            for axis in range(2):
                for column in np.unique(centres[:, axis])[:-1]:
                    cut, is_low = _Cut(axis, column + warp.side / 2), centres[:, axis] <= column
                    step = shifts[is_low].mean(axis=0) - shifts[~is_low].mean(axis=0)
                    gains[cut] = gains.get(cut, 0) + step @ step * is_low.var() * len(is_low)
        for cut, gain in sorted(gains.items(), key=lambda item: -item[1]):
            if gain >= _LEAST_GAIN and self._leaves_enough(cut, box, inside, _FEWEST_FOR_OWN_SHIFT):
                return cut
        return None

    def _leaves_enough(self, cut: _Cut, box: Floats, inside: Integers, fewest: int) -> bool:
        """Whether both sides are wider than a buffer, with so many records of each wooded scan."""
        if min(cut.at - box[cut.axis], box[cut.axis + 2] - cut.at) < 2 * self.reach:
            return False
        scan, is_low = self.scan[inside], self.points[inside, cut.axis] < cut.at
        sides = np.bincount(2 * scan + is_low, minlength=2 * (scan.max() + 1)).reshape(-1, 2)
        return sides[sides.any(axis=1)].min() >= fewest


def _vary(shifts: Floats) -> bool:
    if len(shifts) < 2 * _SQUARES_OFF:
        return False
    off = np.hypot(*(shifts - np.median(shifts, axis=0)).T) > _FAR_OFF
    return off.sum() >= max(_SQUARES_OFF, _SHARE_OFF * len(shifts))


def _widened(box: Floats, by: float) -> Floats:
    return box + by * np.array([-1, -1, 1, 1])


def _are_in(points: Floats, box: Floats) -> Booleans:
    (x, y), (west, south, east, north) = points.T, box
    return (west <= x) & (x < east) & (south <= y) & (y < north)
