"""A survey's points as the canopy sees them: square bins, grouped into chunks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.grid import Bounds

BIN = 25.0
"""Side of a bin, m. A chunk's buffer is one bin wide."""

RUN = np.dtype([("east", "<i8"), ("north", "<i8"), ("start", "<i8"), ("points", "<i8")])
"""Summary of a run of stored points that share a bin."""

LOTS = 2**29
"""Each pulse draws one of so many lots, and thinning keeps the low ones."""

_MOST_POINTS_IN_CHUNK = 3_000_000
_MOST_CELLS_ACROSS_CHUNK = 2000


@dataclass(frozen=True)
class Cloud:
    origin: tuple[float, float]
    """x and y are measured from here."""
    x: Floats
    y: Floats
    z: Floats
    is_ground: Booleans
    is_first: Booleans
    lot: Integers
    """The same for all returns of a pulse."""
    kind: Integers
    """Its class."""
    line: Integers
    """Its flight line."""

    @classmethod
    def joined(cls, clouds: Sequence["Cloud"]) -> "Cloud":
        """Measured from the first one's origin."""
        origin = clouds[0].origin
        moved = [
            replace(c, x=c.x + (c.origin[0] - origin[0]), y=c.y + (c.origin[1] - origin[1]))
            for c in clouds
        ]
        return cls(origin, *map(np.concatenate, zip(*(c._columns for c in moved), strict=True)))

    def subset(self, points: Integers) -> "Cloud":
        return Cloud(self.origin, *(column[points] for column in self._columns))

    def with_ground(self, classes: Iterable[int]) -> "Cloud":
        return replace(self, is_ground=are_among(self.kind, classes))

    def are_in(self, bounds: Bounds) -> Booleans:
        """As on the canopy's grid, a point on a line goes east or south."""
        west, south, east, north = np.subtract(bounds, self.origin * 2)
        return (self.x >= west) & (self.x < east) & (self.y > south) & (self.y <= north)

    def cells(self, side: float) -> tuple[Integers, int]:
        """Each point's square cell, numbered among those that have points, and their count."""
        east, north = (np.floor(axis / side).astype(np.int64) for axis in (self.x, self.y))
        keys, cell = np.unique(east * 2**32 + north, return_inverse=True)
        return cell, len(keys)

    @property
    def _columns(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)[1:]]


def are_among(kind: Integers, classes: Iterable[int]) -> Booleans:
    is_listed = np.zeros(256, bool)
    is_listed[list(classes)] = True
    return is_listed[kind]


def buffered(core: Bounds) -> Bounds:
    return core[0] - BIN, core[1] - BIN, core[2] + BIN, core[3] + BIN


def plan_chunks(
    runs: np.ndarray, jobs: int, resolution: float, chunk_size: float | None
) -> list[list[Bounds]]:
    """For each job, boxes that hold its share of the points. Together they tile the survey."""
    longest = max(1, int((chunk_size or min(_MOST_CELLS_ACROSS_CHUNK * resolution, 2000)) / BIN))
    bins, bin_of_run = _bins(runs)
    counts = np.bincount(bin_of_run, runs["points"])
    whole = np.array([bins.min(axis=0), bins.max(axis=0) + 1])
    shares = _split(whole, bins, counts, jobs, longest)
    return [[tuple((box.ravel() * BIN).tolist()) for box in share] for share in shares]


def _split(
    box: Integers, bins: Integers, counts: np.ndarray, jobs: int, longest: int
) -> list[list[Integers]]:
    """Cut the box's longer side, first to share the points between jobs, then to fit memory."""
    if not len(bins):
        return [[] for _ in range(jobs)]
    # A bin's margin stays, so that gaps between points are bridged as in an uncut survey.
    box = np.array([np.maximum(box[0], bins.min(0) - 1), np.minimum(box[1], bins.max(0) + 2)])
    sides = box[1] - box[0]
    fits = counts.sum() <= _MOST_POINTS_IN_CHUNK and sides.max() <= longest
    if sides.max() == 1 or (fits and jobs == 1):
        return [[box], *([] for _ in range(jobs - 1))]
    axis = int(sides.argmax())
    first_jobs = jobs // 2
    before = np.bincount(bins[:, axis] - box[0, axis], counts, sides[axis]).cumsum()[:-1]
    wanted = counts.sum() * (first_jobs / jobs if jobs > 1 else 0.5)
    cut = box[0, axis] + 1 + np.abs(before - wanted).argmin()
    if jobs == 1 and sides.max() > longest:
        cut = box[0, axis] + sides[axis] // 2
    first, second, left = box.copy(), box.copy(), bins[:, axis] < cut
    first[1, axis] = second[0, axis] = cut
    ones = _split(first, bins[left], counts[left], max(first_jobs, 1), longest)
    others = _split(second, bins[~left], counts[~left], jobs - first_jobs, longest)
    return ones + others if jobs > 1 else [ones[0] + others[0]]


def bin_bounds(runs: np.ndarray) -> Floats:
    return BIN * (np.column_stack([runs["east"], runs["north"]] * 2) + np.array([0, 0, 1, 1]))


def _bins(runs: np.ndarray) -> tuple[Integers, Integers]:
    return np.unique(np.column_stack([runs["east"], runs["north"]]), axis=0, return_inverse=True)
