"""Work along the scans of arrays that are by tree and scan."""

from itertools import pairwise

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers


def so_far(holds: Booleans) -> Booleans:
    """Whether it holds in that scan or an earlier one."""
    held = holds.copy(order="F")
    for scan in range(1, held.shape[1]):  # numpy's accumulate is slow along so short an axis
        held[:, scan] |= held[:, scan - 1]
    return held


def from_now_on(holds: Booleans) -> Booleans:
    """Whether it holds in that scan or a later one."""
    return so_far(holds[:, ::-1])[:, ::-1]


def nearest_sightings(is_seen: Booleans) -> Integers:
    """The scan that last showed the tree, or else the first that will."""
    scans = range(is_seen.shape[1])
    nearest = np.asfortranarray(np.where(is_seen, scans, -1))
    for known, scan in (*pairwise(scans), *pairwise(reversed(scans))):
        nearest[:, scan] = np.where(nearest[:, scan] < 0, nearest[:, known], nearest[:, scan])
    return nearest


def largest_records(values: Floats, cell: Integers, shape: tuple[int, int]) -> Integers:
    """The record with the greatest value in each `cell`, which is tree × scans + scan; else -1."""
    greatest, found = np.full(np.prod(shape), -np.inf), np.full(np.prod(shape), -1)
    np.maximum.at(greatest, cell, values)
    records = np.flatnonzero(values == greatest[cell])
    np.maximum.at(found, cell[records], records)
    return found.reshape(shape)
