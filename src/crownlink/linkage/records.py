"""The records that enter the linkage."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from crownlink.config.limits import (
    MOST_RECORDS_IN_NEIGHBOURHOOD,
    NEIGHBOURHOOD_SIDE,
    refuse_too_many_records,
)
from crownlink.core.arrays import Floats
from crownlink.core.errors import InputError
from crownlink.core.strays import squares_of

_BAND_HEIGHT = 25.0
_FEWEST_TO_COMPARE = 30


def gather_records(scans: Sequence[pd.DataFrame], domain: shapely.Geometry) -> pd.DataFrame:
    """The trees of all scans that lie in the domain, with their `scan` and their `row` in it.

    Records are ordered in space, so that the sampler finds neighbours near each other in memory.
    """
    labels = [f"scan {index + 1} in order of date" for index in range(len(scans))]
    refuse_unlinkable(dict(zip(labels, scans, strict=True)))
    records = pd.concat(
        trees[["id", "x", "y", "height", "volume"]]
        .astype({"id": str})
        .assign(scan=index, row=np.arange(len(trees)))
        for index, trees in enumerate(scans)
    )
    shapely.prepare(domain)
    records = records[shapely.intersects_xy(domain, records["x"], records["y"])]
    refuse_too_many_records(len(records), "The domain")
    for index, inside in records.groupby("scan"):
        refuse_crowding(inside[["x", "y"]].to_numpy(), labels[index])
    order = np.lexsort((records["y"], records["x"], records["y"] // _BAND_HEIGHT))
    return records.iloc[order].reset_index(drop=True)


def count_records(scans: Sequence[pd.DataFrame], records: pd.DataFrame) -> list[dict[str, int]]:
    inside = np.bincount(records["scan"], minlength=len(scans)).tolist()
    return [
        {"trees outside the domain": len(trees) - count, "records": count}
        for trees, count in zip(scans, inside, strict=True)
    ]


def refuse_unlinkable(scans: Mapping[str, pd.DataFrame]) -> None:
    """Copies of one scan, and swapped axes that still overlap. `scans` are by their labels."""
    values = {label: trees[["x", "y", "volume"]].to_numpy() for label, trees in scans.items()}
    for (label, one), (other_label, other) in itertools.combinations(values.items(), 2):
        if len(one) >= _FEWEST_TO_COMPARE and np.array_equal(one, other):
            raise InputError(
                f"The trees of {other_label} are the very same as those of {label}, so one file is "
                "a copy of the other. Give each scan its own files."
            )
        if _matches_when_swapped(one[:, :2], other[:, :2]):
            raise InputError(
                f"The trees of {other_label} line up with those of {label} only once x and y are "
                "swapped. Exchange them in the 'columns' of the scan that has them wrong."
            )


def _matches_when_swapped(first: Floats, later: Floats) -> bool:
    if min(len(first), len(later)) < _FEWEST_TO_COMPARE:
        return False
    sample = later[:: len(later) // 1000 + 1]
    among = (first.min(axis=0) <= sample[:, ::-1]) & (sample[:, ::-1] <= first.max(axis=0))
    if among.all(axis=1).mean() < 0.5:
        return False
    tree = KDTree(np.unique(first, axis=0))
    as_given, swapped = (np.median(tree.query(places)[0]) for places in (sample, sample[:, ::-1]))
    # Chance alone makes neither median half of the other.
    return bool(swapped < 0.4 * as_given and swapped < 2)


def refuse_crowding(points: Floats, label: str) -> None:
    corners, square = squares_of(points, NEIGHBOURHOOD_SIDE)
    counts = np.bincount(square, minlength=1)
    if counts.max() > MOST_RECORDS_IN_NEIGHBOURHOOD:
        x, y = corners[counts.argmax()] * NEIGHBOURHOOD_SIDE
        raise InputError(
            f"{counts.max():,} trees of {label} stand in the {NEIGHBOURHOOD_SIDE} m square at "
            f"x = {x:.0f}, y = {y:.0f}, above the limit of {MOST_RECORDS_IN_NEIGHBOURHOOD}. Check "
            "that x and y are in metres, and are each tree's own and not its plot's."
        )
