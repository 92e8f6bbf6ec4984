"""Competition indices from each tree's neighbours in the same scan."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats, Integers

_TREES_AT_ONCE = 20_000


def competition_indices(
    points: Floats, volume: Floats, radius: float, among: tuple[Floats, Floats] | None = None
) -> pd.DataFrame:
    """LNV, the summed volume of larger neighbours; RSI, the nearest neighbour's distance over
    the mean distance; and ND, neighbours per m². With no neighbour RSI is 1, as with one.

    The neighbours are the other trees, or else the points and volumes `among`.
    """
    places, volumes = among or (points, volume)
    everyone = KDTree(places)
    parts = []
    for start in range(0, max(len(points), 1), _TREES_AT_ONCE):
        some = np.arange(start, min(start + _TREES_AT_ONCE, len(points)))
        pairs = _pairs_within(everyone, some, radius, points if among else None)
        parts.append(indices_of(pairs["i"], pairs["v"], volume[some], volumes[pairs["j"]], radius))
    return pd.concat(parts, ignore_index=True)


def indices_of(
    tree: Integers, distance: Floats, volume: Floats, neighbours_volume: Floats, radius: float
) -> pd.DataFrame:
    """The indices of the trees of these volumes, from a row for each `tree` and neighbour."""
    count = np.bincount(tree, minlength=len(volume))
    nearest = np.full(len(volume), radius, distance.dtype)
    np.minimum.at(nearest, tree, distance)
    total = np.bincount(tree, distance, len(volume))
    larger = np.where(neighbours_volume > volume[tree], neighbours_volume, 0)
    indices = {
        "lnv": np.bincount(tree, larger, len(volume)),
        "rsi": np.divide(nearest * count, total, out=np.ones(len(volume)), where=total > 0),
        "nd": count / (np.pi * radius**2),
    }
    return pd.DataFrame(indices)


def neighbouring_records(records: pd.DataFrame, radius: float) -> tuple[Integers, Integers, Floats]:
    """Each record and each of its neighbours among these, by their index, and their distance."""
    everyone, index = KDTree(records[["x", "y"]].to_numpy()), records.index.to_numpy(np.int32)
    parts = []
    for some in np.array_split(np.arange(len(index)), len(index) // _TREES_AT_ONCE + 1):
        pairs = _pairs_within(everyone, some, radius)
        parts.append((index[some[pairs["i"]]], index[pairs["j"]], pairs["v"].astype(np.float32)))
    record, neighbour, distance = map(np.concatenate, zip(*parts, strict=True))
    return record, neighbour, distance


@dataclass(frozen=True)
class Neighbours:
    """The volumes of each record's neighbours, one record's after another."""

    volumes: Floats
    counts: Integers

    @classmethod
    def of_records(
        cls, scans: Sequence[pd.DataFrame], records: pd.DataFrame, radius: float
    ) -> Self:
        """Each record's are in its own scan. Those of a scan beyond `scans` have none."""
        everyone = [KDTree(scan[["x", "y"]].to_numpy()) for scan in scans]
        volumes, counts = [], []
        for start in range(0, len(records), _TREES_AT_ONCE):
            some = records.iloc[start : start + _TREES_AT_ONCE]
            owners, found = [], []
            for index, scan in enumerate(scans):
                ours = np.flatnonzero(some["scan"] == index)
                rows = some["row"].to_numpy()[ours]
                pairs = _pairs_within(everyone[index], rows, radius)
                owners.append(ours[pairs["i"]])
                found.append(scan["volume"].to_numpy()[pairs["j"]].astype(np.float32))
            owner = np.concatenate(owners)
            volumes.append(np.concatenate(found)[np.argsort(owner, kind="stable")])
            counts.append(np.bincount(owner, minlength=len(some)))
        return cls(np.concatenate(volumes), np.concatenate(counts))

    def volume_above(self, sizes: Floats) -> Floats:
        """For each record, the summed volume of the neighbours that exceed its entry of `sizes`."""
        is_larger = self.volumes > np.repeat(sizes.astype(np.float32), self.counts)
        sums, has_any = np.zeros(len(sizes)), self.counts > 0
        starts = (np.cumsum(self.counts) - self.counts)[has_any]
        sums[has_any] = np.add.reduceat(self.volumes * is_larger, starts)
        return sums


def _pairs_within(
    everyone: KDTree, rows: Integers, radius: float, outsiders: Floats | None = None
) -> np.ndarray:
    """Fields `i`, a place in `rows`; `j`, a neighbour's row; and `v`, their distance.

    `rows` are of `everyone`, or of the `outsiders` if there are any.
    """
    ours = KDTree((everyone.data if outsiders is None else outsiders)[rows])
    pairs = ours.sparse_distance_matrix(everyone, radius, output_type="ndarray")
    return pairs[rows[pairs["i"]] != pairs["j"]] if outsiders is None else pairs
