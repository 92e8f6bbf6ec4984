"""For each record, the records near enough to share its tree."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.linkage.alignment import to_first_frame
from crownlink.linkage.region import near_border
from crownlink.linkage.spells import parted
from crownlink.linkage.types import Problem


class Neighbours(NamedTuple):
    starts: Integers
    records: Integers
    near_border: Booleans


def find_neighbours(problem: Problem, alignment: Floats, radius: float) -> Neighbours:
    points = to_first_frame(problem.points, alignment[problem.scan])
    pairs = KDTree(parted(points, problem.scan)).query_pairs(radius, output_type="ndarray")
    lists = lists_of(np.concatenate([pairs, pairs[:, ::-1]]), len(points))
    return Neighbours(*lists, near_border(problem.region, points, radius))


def lists_of(pairs: Integers, records: int) -> tuple[Integers, Integers]:
    """Where each record's list starts, and the lists, from rows of (record, neighbour)."""
    lists = csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(records, records))
    lists.sort_indices()
    return lists.indptr.astype(np.int64), lists.indices.astype(np.int32)
