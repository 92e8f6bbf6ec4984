"""A survey's points as the canopy sees them: square bins, grouped into chunks."""

from dataclasses import dataclass

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.errors import InputError
from crownlink.core.grid import Bounds

BIN = 25.0
"""Side of a bin, m. A chunk's buffer is one bin wide."""

RUN = np.dtype(
    [
        ("east", "<i8"),
        ("north", "<i8"),
        ("start", "<i8"),
        ("points", "<i8"),
        ("ground_points", "<i8"),
        ("ground_distance", "<f8"),  # sum of |z| over the ground points
        ("lowest", "<f8"),
    ]
)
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

    def subset(self, points: Integers) -> "Cloud":
        columns = self.x, self.y, self.z, self.is_ground, self.is_first, self.lot, self.kind
        return Cloud(self.origin, *(column[points] for column in columns))  # type: ignore[arg-type]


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


def needs_normalising(runs: np.ndarray, setting: str, scan: str) -> bool:
    """Whether to subtract the ground returns. Refuses a `setting` that the points contradict."""
    bins, bin_of_run = _bins(runs)
    ground_points = np.bincount(bin_of_run, runs["ground_points"])
    has_ground = ground_points > 0
    if has_ground.any():
        distance = np.bincount(bin_of_run, runs["ground_distance"])[has_ground]
        floor = np.median(distance / ground_points[has_ground])
    else:
        lowest = np.full(len(bins), np.inf)
        np.minimum.at(lowest, bin_of_run, runs["lowest"])
        floor = np.median(np.abs(lowest))

    if setting == "none" and floor > (1 if has_ground.any() else 5):
        raise InputError(
            f"Scan '{scan}' has 'normalise: none', but its ground lies about {floor:.0f} m from 0, "
            "so these are elevations and not heights. Remove that key."
        )
    if setting == "none" or (setting == "auto" and floor < 0.25):
        return False
    if not has_ground.any():
        raise InputError(
            f"Scan '{scan}' has no ground returns (classes 2 and 9), so heights cannot be found. "
            "Give the scan an elevation raster as 'terrain', or classify its ground first, or set "
            "'normalise: none' if its heights are already above ground."
        )
    return True
