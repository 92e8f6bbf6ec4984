"""Decoded points, sorted into square bins on disk, so that a chunk reads just its own.

A store is a folder with the points, their flight lines and any field of heights, and an index
 of the runs of points that share a bin.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from crownlink.core.arrays import Booleans, Integers
from crownlink.core.atomic import PathLike, staged
from crownlink.core.grid import Bounds
from crownlink.crowns.cloud import BIN, LOTS, RUN, Cloud
from crownlink.io.points import PointBlock

_STEP = 1e-4
_STAND_IN_HEIGHT = 900.0
_STEPS_PER_BIN = round(BIN / _STEP)
# A point's flags are this bit, and above it its lot.
_FIRST, _LOT_SHIFT = 1, 1
# Odd multipliers that spread a change in any bit over the higher ones.
_SCRAMBLE = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)
# A point's x within its bin leaves these higher bits for its class.
_CLASS_SHIFT = 20
_POINT = np.dtype([("x", "<i4"), ("y", "<i4"), ("z", "<i4"), ("flags", "<i4")])
_TYPES = {"points": _POINT, "lines": np.dtype("<u2"), "heights": np.dtype("<f4")}


def write_store(
    folder: PathLike, blocks: Iterable[PointBlock], with_heights: bool = False
) -> Counter[str]:
    """Returns how many points were `stored`, and left out as `noise` or as `of_other_days`."""
    runs, by_class, has_new_classes = [np.empty(0, RUN)], np.zeros(256, np.int64), True
    counts: Counter[str] = Counter()
    with staged(folder) as scratch, ExitStack() as stack:
        scratch.mkdir()
        names = ["points", "lines", *["heights"] * with_heights]
        files = {name: stack.enter_context((scratch / f"{name}.bin").open("wb")) for name in names}
        for block in blocks:
            counts.update(noise=block.noise, of_other_days=block.of_other_days)
            by_class += np.bincount(block.kind, minlength=256)
            has_new_classes &= block.has_new_classes
            if len(block.x):
                columns, block_runs = _sort_into_bins(block, with_heights)
                block_runs["start"] += counts["stored"]
                runs.append(block_runs)
                counts["stored"] += len(block.x)
                counts["without_heights"] += int(np.isnan(columns.get("heights", [])).sum())
                for name, file in files.items():
                    file.write(columns[name].data)
        np.savez(
            scratch / "index.npz",
            runs=np.concatenate(runs),
            by_class=by_class,
            has_new_classes=has_new_classes,
            without_heights=counts.pop("without_heights", 0),
        )
    return counts


def _sort_into_bins(
    block: PointBlock, with_heights: bool
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The contents of each of the store's files, and their runs."""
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
    points["flags"] = block.is_first * _FIRST | lots << _LOT_SHIFT
    columns = {"points": points.take(order), "lines": block.line.astype(_TYPES["lines"])[order]}
    if with_heights:
        heights = np.full(len(x), np.nan) if block.height is None else block.height
        heights = np.where(np.abs(heights) < _STAND_IN_HEIGHT, heights, np.nan)
        columns["heights"] = heights.astype(_TYPES["heights"])[order]

    key = key[order]
    starts = np.flatnonzero(np.append(True, key[1:] != key[:-1]))
    runs = np.zeros(len(starts), RUN)
    runs["east"], runs["north"] = east[order[starts]], north[order[starts]]
    runs["start"], runs["points"] = starts, np.diff(starts, append=len(key))
    return columns, runs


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
        self._folders = list(map(Path, folders))
        indexes = [dict(np.load(folder / "index.npz")) for folder in self._folders]
        self.runs = np.concatenate([index["runs"] for index in indexes])
        self.by_class = np.sum([index["by_class"] for index in indexes], axis=0)
        self.has_new_classes = all(index["has_new_classes"] for index in indexes)
        self.has_heights = (self._folders[0] / "heights.bin").exists()
        self.without_heights = sum(int(index["without_heights"]) for index in indexes)
        lengths = [len(index["runs"]) for index in indexes]
        self._folder_of_run = np.repeat(np.arange(len(folders)), lengths)

    def read(self, bounds: Bounds, by_field: bool = False) -> Cloud:
        """The bins in `bounds`, measured from its south-west corner, in file order within each.

        None is marked as ground. `by_field`, z is the files' height above ground, and points
        without one are left out.
        """
        west, south, east, north = (round(edge / BIN) for edge in bounds)
        across, up = self.runs["east"] - west, self.runs["north"] - south
        wanted = (across >= 0) & (across < east - west) & (up >= 0) & (up < north - south)
        points, counts = self._column("points", wanted), self.runs["points"][wanted]
        corner_x, corner_y = (
            np.repeat((bins[wanted] * _STEPS_PER_BIN).astype(np.int32), counts)
            for bins in (across, up)
        )
        cloud = Cloud(
            origin=(west * BIN, south * BIN),
            x=((points["x"] & (1 << _CLASS_SHIFT) - 1) + corner_x) * _STEP,
            y=(points["y"] + corner_y) * _STEP,
            z=self._column("heights", wanted).astype(float) if by_field else points["z"] * _STEP,
            is_ground=np.zeros(len(points), bool),
            is_first=points["flags"] & _FIRST > 0,
            lot=points["flags"] >> _LOT_SHIFT,
            kind=(points["x"] >> _CLASS_SHIFT).astype(np.uint8),
            line=self._column("lines", wanted),
        )
        return cloud.subset(np.flatnonzero(np.isfinite(cloud.z))) if by_field else cloud

    def _column(self, name: str, wanted: Booleans) -> np.ndarray:
        """What one of the files holds for these runs."""
        runs, folder_of_run = self.runs[wanted], self._folder_of_run[wanted]
        values = np.empty(runs["points"].sum(), _TYPES[name])
        spans = np.column_stack([runs["start"], runs["points"], np.cumsum(runs["points"])])
        for index in np.unique(folder_of_run):
            with (self._folders[index] / f"{name}.bin").open("rb", buffering=0) as file:
                for start, count, end in spans[folder_of_run == index].tolist():
                    file.seek(start * values.itemsize)
                    file.readinto(values[end - count : end].data)
        return values
