"""An exact Gibbs update of how a few neighbouring records form trees.

Two likely groupings round a split crown can be several unlikely steps apart for the other moves.
A patch is a record's fixed nearest neighbours, and the update covers the trees wholly inside it.
Sets of their records are bit masks.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from crownlink._arrays import Floats, Integers
from crownlink._compiled import compiled, inlined
from crownlink.linkage.demographic._forest import are_near, census, fresh_weight, settle
from crownlink.linkage.demographic._types import PIECE, ROUGH_X, ROUGH_Y, TOP, Forest
from crownlink.linkage.demographic._weights import Tables

_PATCH = 9


class Patches(NamedTuple):
    nearest: Integers
    records: Integers
    """With the fields below, room to work on one patch."""
    near: Integers
    trees: Integers
    """Rows of (records, those that are pieces), by their first record."""
    first_tree: Integers
    weights: Floats
    total: Floats
    """For each set, the summed weight of its groupings."""


def nearest_records(marks: Floats) -> Integers:
    points, size = marks[:, [ROUGH_X, ROUGH_Y]], min(_PATCH, len(marks))
    return KDTree(points).query(points, k=size)[1].astype(np.int32)


def patches_of(nearest: Integers) -> Patches:
    records, near, first_tree = np.zeros((3, _PATCH + 1), np.int64)
    trees = np.zeros((3**_PATCH, 2), np.int64)
    return Patches(
        nearest, records, near, trees, first_tree, np.zeros(len(trees)), np.zeros(2**_PATCH)
    )


@compiled
def regroup_patches(
    forest: Forest, tables: Tables, patches: Patches, how_many: int, rng: np.random.Generator
) -> None:
    trees, weights, total, first = patches.trees, patches.weights, patches.total, patches.first_tree
    for _ in range(how_many):
        size = _whole_trees(forest, patches, int(rng.random() * len(forest.row)))
        if size < 3:
            continue
        _list_trees(forest, tables, patches, size)
        # A set's groupings, by the tree that holds its first record.
        total[0] = 1.0
        for lead in range(size - 1, -1, -1):
            for others in range(
                (1 << size - lead - 1) - 1 if lead == 0 else 0, 1 << size - lead - 1
            ):
                members, weight = (2 * others + 1) << lead, 0.0
                for tree in range(first[lead], first[lead + 1]):
                    if trees[tree, 0] & members == trees[tree, 0]:
                        weight += weights[tree] * total[members ^ trees[tree, 0]]
                total[members] = weight
        left = (1 << size) - 1
        if not 0 < total[left] < np.inf:
            continue

        for place in range(size):
            _clear(forest, forest.row[patches.records[place]])
        for lead in range(size):
            if left >> lead & 1:
                threshold, chosen = rng.random() * total[left], first[lead]
                for tree in range(first[lead], first[lead + 1]):
                    if trees[tree, 0] & left == trees[tree, 0] and threshold >= 0:
                        threshold -= weights[tree] * total[left ^ trees[tree, 0]]
                        chosen = tree
                _fill_spare(forest, patches, size, trees[chosen, 0], trees[chosen, 1])
                settle(forest, len(forest.row), len(forest.row))
                left ^= trees[chosen, 0]


@inlined
def _whole_trees(forest: Forest, patches: Patches, centre: int) -> int:
    """Lists the records of the trees inside a patch, and which are near which. Returns how many."""
    nearest, records, size = patches.nearest, patches.records, 0
    for place in range(nearest.shape[1]):
        row, inside = forest.row[nearest[centre, place]], 0
        for other in range(nearest.shape[1]):
            inside += forest.row[nearest[centre, other]] == row
        if inside == census(forest, row)[0]:
            records[size], size = nearest[centre, place], size + 1
    for one in range(size):
        patches.near[one] = 0
        for other in range(size):
            patches.near[one] |= are_near(forest, records[one], records[other]) << other
    return size


@inlined
def _list_trees(forest: Forest, tables: Tables, patches: Patches, size: int) -> None:
    """Every tree that the records can form: each is followed by those that add a later record."""
    trees, records, count = patches.trees, patches.records, 0
    for lead in range(size):
        patches.first_tree[lead] = tree = count
        trees[count, 0], trees[count, 1], count = 1 << lead, 0, count + 1
        while tree < count:
            members, pieces = trees[tree, 0], trees[tree, 1]
            _fill_spare(forest, patches, size, members, pieces)
            patches.weights[tree] = fresh_weight(forest, tables, len(forest.row))
            _clear(forest, len(forest.row))
            for added in range(lead + 1, size):
                if members >> added or patches.near[added] & members != members:
                    continue
                in_its_scan = 0
                for other in range(added):
                    is_same = forest.scan[records[other]] == forest.scan[records[added]]
                    in_its_scan |= members & is_same << other
                # It is the scan's top; or beside one record, either of the two is the piece.
                for way in range(0 if in_its_scan & pieces else 1 + (in_its_scan > 0)):
                    piece = 1 << added if way else in_its_scan
                    trees[count, 0], trees[count, 1] = members | 1 << added, pieces | piece
                    count += 1
            tree += 1
    patches.first_tree[size] = count


@inlined
def _fill_spare(forest: Forest, patches: Patches, size: int, members: int, pieces: int) -> None:
    for place in range(size):
        if members >> place & 1:
            record, part = patches.records[place], PIECE if pieces >> place & 1 else TOP
            forest.slots[len(forest.row), forest.scan[record], part] = record


@inlined
def _clear(forest: Forest, row: int) -> None:
    for scan in range(forest.slots.shape[1]):
        forest.slots[row, scan, TOP] = forest.slots[row, scan, PIECE] = -1
