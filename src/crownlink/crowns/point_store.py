"""Decoded points, sorted into square bins on disk, so that a chunk reads just its own.

A store is a folder with the points, and an index of the runs of points that share a bin.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from crownlink.core.arrays import Booleans, Integers
from crownlink.core.atomic import PathLike, staged
from crownlink.core.grid import Bounds
from crownlink.crowns.cloud import BIN, LOTS, RUN, Cloud
from crownlink.io.points import PointBlock

_STEP = 1e-4
_STEPS_PER_BIN = round(BIN / _STEP)
# A point's flags are these two bits, and above them its lot.
_GROUND, _FIRST, _LOT_SHIFT = 1, 2, 2
# Odd multipliers that spread a change in any bit over the higher ones.
_SCRAMBLE = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)
# A point's x within its bin leaves these higher bits for its class.
_CLASS_SHIFT = 20
_POINT = np.dtype([("x", "<i4"), ("y", "<i4"), ("z", "<i4"), ("flags", "<i4")])


def write_store(folder: PathLike, blocks: Iterable[PointBlock]) -> tuple[int, int]:
    """Returns how many points were stored, and how many were left out as noise."""
    runs, stored, noise, by_class = [np.empty(0, RUN)], 0, 0, np.zeros(256, np.int64)
    with staged(folder) as scratch:
        scratch.mkdir()
        with (scratch / "points.bin").open("wb") as file:
            for block in blocks:
                noise += block.noise
                by_class += np.bincount(block.kind, minlength=256)
                if len(block.x):
                    points, block_runs = _sort_into_bins(block)
                    block_runs["start"] += stored
                    runs.append(block_runs)
                    stored += len(points)
                    file.write(points.data)
        np.save(scratch / "runs.npy", np.concatenate(runs))
        np.save(scratch / "classes.npy", by_class)
    return stored, noise


def _sort_into_bins(block: PointBlock) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.rint(block.x / _STEP).astype(np.int64), np.rint(block.y / _STEP).astype(np.int64)
    # As on the canopy's grid, a point on a line goes east or south.
    east, north = x // _STEPS_PER_BIN, (y - 1) // _STEPS_PER_BIN
    key = (east - east.min()) * (np.ptp(north) + 1) + (north - north.min())
    key = key.astype(np.min_scalar_type(key.max()))  # NumPy sorts short integers by radix
    order = np.argsort(key, kind="stable")

    points = np.empty(len(x), _POINT)
    points["x"], points["y"] = x - east * _STEPS_PER_BIN, y - north * _STEPS_PER_BIN
    points["x"] |= block.kind.astype(np.int32) << _CLASS_SHIFT
    points["z"] = np.rint(block.z / _STEP).clip(-(2**31) + 1, 2**31 - 1)
    lots = _draw_lots((x, y, points["z"]), block.follows)
    points["flags"] = block.is_ground * _GROUND | block.is_first * _FIRST | lots << _LOT_SHIFT
    points = points.take(order)

    key, z, is_ground = key[order], block.z[order], block.is_ground[order]
    starts = np.flatnonzero(np.append(True, key[1:] != key[:-1]))
    runs = np.zeros(len(starts), RUN)
    runs["east"], runs["north"] = east[order[starts]], north[order[starts]]
    runs["start"], runs["points"] = starts, np.diff(starts, append=len(key))
    runs["ground_points"] = np.add.reduceat(is_ground, starts, dtype=np.int64)
    runs["ground_distance"] = np.add.reduceat(np.abs(z) * is_ground, starts)
    runs["lowest"] = np.minimum.reduceat(z, starts)
    return points, runs


def _draw_lots(steps: Sequence[Integers], follows: Booleans) -> Integers:
    """Each point's lot: a hash of where its pulse's first return lies, whatever tile holds it."""
    mixed = np.zeros(len(follows), np.uint64)
    for axis, multiplier in zip(steps, _SCRAMBLE, strict=True):
        mixed ^= mixed >> np.uint64(32)
        mixed += axis.astype(np.uint64)
        mixed *= multiplier
    lots = (mixed // np.uint64(2**64 // LOTS)).astype(np.int32)
    return lots[np.maximum.accumulate(np.where(follows, 0, np.arange(len(follows))))]


class PointStore:
    def __init__(self, folders: Sequence[PathLike]) -> None:
        self._files = [Path(folder) / "points.bin" for folder in folders]
        indexes = [np.load(Path(folder) / "runs.npy") for folder in folders]
        self.runs = np.concatenate(indexes)
        self.by_class = np.sum(
            [np.load(Path(folder) / "classes.npy") for folder in folders], axis=0
        )
        self._file_of_run = np.repeat(np.arange(len(folders)), [len(runs) for runs in indexes])

    def read(self, bounds: Bounds) -> Cloud:
        """The bins in `bounds`, measured from its south-west corner, in file order within each."""
        west, south, east, north = (round(edge / BIN) for edge in bounds)
        across, up = self.runs["east"] - west, self.runs["north"] - south
        wanted = (across >= 0) & (across < east - west) & (up >= 0) & (up < north - south)
        runs, file_of_run = self.runs[wanted], self._file_of_run[wanted]
        points = np.empty(runs["points"].sum(), _POINT)
        ends, kind = np.cumsum(runs["points"]), np.empty(len(points), np.uint8)
        for index in np.unique(file_of_run):
            with self._files[index].open("rb", buffering=0) as file:
                for run in np.flatnonzero(file_of_run == index):
                    file.seek(runs["start"][run] * _POINT.itemsize)
                    rows = slice(ends[run] - runs["points"][run], ends[run])
                    part = points[rows]
                    file.readinto(part.data)
                    kind[rows] = part["x"] >> _CLASS_SHIFT
                    part["x"] &= (1 << _CLASS_SHIFT) - 1
                    part["x"] += (runs["east"][run] - west) * _STEPS_PER_BIN
                    part["y"] += (runs["north"][run] - south) * _STEPS_PER_BIN
        return Cloud(
            origin=(west * BIN, south * BIN),
            x=points["x"] * _STEP,
            y=points["y"] * _STEP,
            z=points["z"] * _STEP,
            is_ground=points["flags"] & _GROUND > 0,
            is_first=points["flags"] & _FIRST > 0,
            lot=points["flags"] >> _LOT_SHIFT,
            kind=kind,
        )
