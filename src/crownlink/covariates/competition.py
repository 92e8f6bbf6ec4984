"""Competition indices from each tree's neighbours in the same scan."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats, Integers

INDICES = ("lnv", "rsi", "nd")
# Few enough for their pairs to stay in the processor's cache.
_TREES_AT_ONCE = 2000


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
        pairs, counts = _by_tree(pairs, len(some))
        parts.append(indices_of(counts, pairs["v"], volume[some], volumes[pairs["j"]], radius))
    return pd.DataFrame(np.vstack(parts), columns=INDICES)


def indices_of(
    counts: Integers, distance: Floats, volume: Floats, neighbours_volume: Floats, radius: float
) -> Floats:
    """The `INDICES` of the trees of these volumes, which have so many neighbours each, in turn.

    A neighbour whose volume is NaN is passed over.
    """
    counted = ~np.isnan(neighbours_volume)
    count = _for_each_tree(np.add, counted.astype(np.int32), counts, 0)
    nearest = _for_each_tree(np.minimum, np.where(counted, distance, radius), counts, radius)
    total = _for_each_tree(np.add, distance * counted, counts, 0)
    is_larger = neighbours_volume > np.repeat(volume, counts)
    larger = _for_each_tree(np.add, np.fmax(neighbours_volume * is_larger, 0), counts, 0)
    spacing = np.divide(nearest * count, total, out=np.ones(len(volume)), where=total > 0)
    return np.column_stack([larger, spacing, count / (np.pi * radius**2)])


def _for_each_tree(reducer: np.ufunc, values: np.ndarray, counts: Integers, alone: float) -> Floats:
    """Reduce each tree's `counts` of values. One with none gets `alone`."""
    found, has_any = np.full(len(counts), float(alone)), counts > 0
    found[has_any] = reducer.reduceat(values, (np.cumsum(counts) - counts)[has_any])
    return found


class Neighbourhoods(NamedTuple):
    """Some records of one scan, by their index, with one's neighbours after another's."""

    records: Integers
    counts: Integers
    neighbours: Integers
    distances: Floats


def neighbourhoods(records: pd.DataFrame, radius: float) -> list[Neighbourhoods]:
    """Those of one scan's records, in parts."""
    everyone, index = KDTree(records[["x", "y"]].to_numpy()), records.index.to_numpy(np.int32)
    parts = []
    for some in np.array_split(np.arange(len(index)), len(index) // _TREES_AT_ONCE + 1):
        pairs, counts = _by_tree(_pairs_within(everyone, some, radius), len(some))
        distances = pairs["v"].astype(np.float32)
        parts.append(Neighbourhoods(index[some], counts, index[pairs["j"]], distances))
    return parts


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
        return _for_each_tree(np.add, self.volumes * is_larger, self.counts, 0)


def _pairs_within(
    everyone: KDTree, rows: Integers, radius: float, outsiders: Floats | None = None
) -> np.ndarray:
    """Fields `i`, a place in `rows`; `j`, a neighbour's row; and `v`, their distance.

    `rows` are of `everyone`, or of the `outsiders` if there are any.
    """
    ours = KDTree((everyone.data if outsiders is None else outsiders)[rows])
    pairs = ours.sparse_distance_matrix(everyone, radius, output_type="ndarray")
    return pairs[rows[pairs["i"]] != pairs["j"]] if outsiders is None else pairs


def _by_tree(pairs: np.ndarray, trees: int) -> tuple[np.ndarray, Integers]:
    """The pairs in the order of their trees, and how many each tree has."""
    order = np.argsort(pairs["i"].astype(np.int16), kind="stable")  # 16 bits get a radix sort
    return pairs.take(order), np.bincount(pairs["i"], minlength=trees)
