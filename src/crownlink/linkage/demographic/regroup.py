"""Regroup: draw afresh how a few neighbouring records form trees.

Two likely groupings round a split crown can be several unlikely steps apart for the other moves.
A patch is a random record's nearest neighbours, which are fixed beforehand. The trees that lie
wholly inside it are broken up, and their records are grouped again, in proportion to the product of
the new trees' weights over every possible grouping.

Each grouping leaves the same records in trees that lie wholly inside the patch, so from any of them
the same groupings are offered. That makes it a Gibbs update, which leaves the posterior unchanged.

The groupings are summed and not listed. With `lead` a set's first record, the sum Z(set) is that of
weight(tree) Z(set − tree) over the trees that hold `lead`. A set of the patch's records is a bit
mask, in which bit i stands for `Patches.records[i]`.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import compiled, inlined
from crownlink.linkage.demographic.forest import are_near, census, fresh_weight, settle, spare_row
from crownlink.linkage.demographic.types import EMPTY, PIECE, ROUGH_X, ROUGH_Y, TOP, Forest
from crownlink.linkage.demographic.weights import Tables

_PATCH = 9
# Columns of `Patches.trees`.
_MEMBERS, _PIECES = range(2)


class Patches(NamedTuple):
    nearest: Integers
    records: Integers
    """With the fields below, room to work on one patch."""
    near: Integers
    """For each record, the set of those within its reach."""
    trees: Integers
    """Each possible tree's members, and those of them that are pieces, in order of lead."""
    first_tree: Integers
    """Where each lead's trees start."""
    weights: Floats
    total: Floats
    """Z, for each set."""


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
    """Regroup so many patches, each round a random record."""
    spare = spare_row(forest)
    for _ in range(how_many):
        size = _gather_whole_trees(forest, patches, int(rng.random() * len(forest.row)))
        if size < 3:  # the other moves do as well
            continue
        _list_trees(forest, tables, patches, size)
        _sum_groupings(patches, size)
        left = _first_records(size)
        if not 0 < patches.total[left] < np.inf:
            continue

        for place in range(size):
            _clear(forest, forest.row[patches.records[place]])
        for lead in range(size):
            if _has(left, lead):
                tree = _choose_tree(patches, lead, left, rng.random())
                _fill_spare(forest, patches, size, tree)
                settle(forest, spare, spare)
                left = _without(left, patches.trees[tree, _MEMBERS])


@inlined
def _gather_whole_trees(forest: Forest, patches: Patches, centre: int) -> int:
    """List the records of the trees inside a patch, and which are near which. Returns how many."""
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
            if are_near(forest, records[one], records[other]):
                patches.near[one] |= _only(other)
    return size


@inlined
def _list_trees(forest: Forest, tables: Tables, patches: Patches, size: int) -> None:
    """List and weigh every tree that the records can form, by adding later records to each lead."""
    count = 0
    for lead in range(size):
        patches.first_tree[lead] = tree = count
        count = _add_tree(patches, count, _only(lead), 0)
        while tree < count:
            _fill_spare(forest, patches, size, tree)
            patches.weights[tree] = fresh_weight(forest, tables, spare_row(forest))
            _clear(forest, spare_row(forest))
            for added in range(lead + 1, size):
                count = _extend(forest, patches, count, tree, added)
            tree += 1
    patches.first_tree[size] = count


@inlined
def _extend(forest: Forest, patches: Patches, count: int, tree: int, added: int) -> int:
    """List each way to add a record to a tree. Returns the new number of trees."""
    members, pieces = patches.trees[tree, _MEMBERS], patches.trees[tree, _PIECES]
    comes_after_all = _is_within(members, _first_records(added))
    if not comes_after_all or not _is_within(members, patches.near[added]):
        return count
    in_its_scan, scan = 0, forest.scan[patches.records[added]]
    for other in range(added):
        if _has(members, other) and forest.scan[patches.records[other]] == scan:
            in_its_scan |= _only(other)
    is_already_split = in_its_scan & pieces
    if is_already_split:
        return count
    # The new record is the top, and any record of its scan the piece; or the other way round.
    count = _add_tree(patches, count, members | _only(added), pieces | in_its_scan)
    if in_its_scan:
        count = _add_tree(patches, count, members | _only(added), pieces | _only(added))
    return count


@inlined
def _add_tree(patches: Patches, count: int, members: int, pieces: int) -> int:
    patches.trees[count, _MEMBERS], patches.trees[count, _PIECES] = members, pieces
    return count + 1


@inlined
def _sum_groupings(patches: Patches, size: int) -> None:
    """Work out Z for the whole patch, and for every set that taking trees out of it can leave."""
    patches.total[0] = 1.0
    for lead in range(size - 1, 0, -1):
        later_records = size - lead - 1
        for choice in range(2**later_records):
            _sum_over(patches, lead, _only(lead) | choice << (lead + 1))
    _sum_over(patches, 0, _first_records(size))


@inlined
def _sum_over(patches: Patches, lead: int, records: int) -> None:
    total = 0.0
    for tree in range(patches.first_tree[lead], patches.first_tree[lead + 1]):
        if _is_within(patches.trees[tree, _MEMBERS], records):
            total += _weight_with(patches, tree, records)
    patches.total[records] = total


@inlined
def _weight_with(patches: Patches, tree: int, records: int) -> float:
    """The summed weight of those groupings of `records` that have this tree."""
    return patches.weights[tree] * patches.total[_without(records, patches.trees[tree, _MEMBERS])]


@inlined
def _choose_tree(patches: Patches, lead: int, records: int, uniform: float) -> int:
    """Draw the tree of `lead`, which is the first of the `records` that are left."""
    threshold, chosen = uniform * patches.total[records], patches.first_tree[lead]
    for tree in range(patches.first_tree[lead], patches.first_tree[lead + 1]):
        if threshold >= 0 and _is_within(patches.trees[tree, _MEMBERS], records):
            threshold -= _weight_with(patches, tree, records)
            chosen = tree
    return chosen


@inlined
def _fill_spare(forest: Forest, patches: Patches, size: int, tree: int) -> None:
    """Put a listed tree in the forest's spare row."""
    for place in range(size):
        if _has(patches.trees[tree, _MEMBERS], place):
            record = patches.records[place]
            part = PIECE if _has(patches.trees[tree, _PIECES], place) else TOP
            forest.slots[spare_row(forest), forest.scan[record], part] = record


@inlined
def _clear(forest: Forest, row: int) -> None:
    for scan in range(forest.slots.shape[1]):
        forest.slots[row, scan, TOP] = forest.slots[row, scan, PIECE] = EMPTY


@inlined
def _only(place: int) -> int:
    return 1 << place


@inlined
def _first_records(count: int) -> int:
    return (1 << count) - 1


@inlined
def _has(records: int, place: int) -> bool:
    return records & _only(place) != 0


@inlined
def _is_within(some: int, records: int) -> bool:
    return some & records == some


@inlined
def _without(records: int, some: int) -> int:
    return records & ~some
