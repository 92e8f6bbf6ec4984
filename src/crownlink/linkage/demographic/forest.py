"""Bookkeeping on a linkage that is held as rows of slots."""

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.compiled import compiled, inlined
from crownlink.linkage.demographic.types import (
    EMPTY,
    LOST,
    NEW,
    PIECE,
    REACH_SQUARED,
    ROUGH_X,
    ROUGH_Y,
    SPLIT,
    TOP,
    UNKNOWN_WEIGHT,
    Forest,
)
from crownlink.linkage.demographic.weights import Tables, tree_weight


def plant(
    marks: Floats, cut_off: Floats, scan: Integers, row: Integers, is_piece: Booleans
) -> Forest:
    """The forest in which each record is in this row, as a top or as a piece."""
    records, scans = len(scan), int(scan.max()) + 1
    slots = np.full((records + 2, scans, 2), EMPTY, np.int32)
    slots[row, scan, is_piece.astype(int)] = np.arange(records)
    weights = np.zeros(records), np.zeros(records)
    return Forest(slots, row, *weights, cut_off, marks, scan, np.zeros((scans, 3)))


def pieces_of(forest: Forest) -> Booleans:
    return forest.slots[forest.row, forest.scan, PIECE] == np.arange(len(forest.row))


@inlined
def spare_row(forest: Forest) -> int:
    """The first of two rows that are empty between moves."""
    return len(forest.row)


@inlined
def part_of(forest: Forest, row: int, record: int) -> int:
    """TOP or PIECE, for a record that is in this row."""
    return TOP if forest.slots[row, forest.scan[record], TOP] == record else PIECE


@inlined
def is_split(forest: Forest, row: int, scan: int) -> bool:
    return forest.slots[row, scan, PIECE] != EMPTY


@inlined
def has_room(forest: Forest, row: int, scan: int, part: int) -> bool:
    """Whether the tree can take a record as this part. A piece needs a top."""
    if forest.slots[row, scan, part] != EMPTY:
        return False
    return part == TOP or forest.slots[row, scan, TOP] != EMPTY


@inlined
def census(forest: Forest, row: int) -> tuple[int, int]:
    """How many records the tree has, and its last top."""
    records, last = 0, EMPTY
    for scan in range(forest.slots.shape[1]):
        top = forest.slots[row, scan, TOP]
        last = top if top >= 0 else last
        records += (top >= 0) + (forest.slots[row, scan, PIECE] >= 0)
    return records, last


@inlined
def is_alone(forest: Forest, record: int) -> bool:
    return forest.row[record] == record and census(forest, record)[0] == 1


@inlined
def fresh_weight(forest: Forest, tables: Tables, row: int) -> float:
    """The weight of the tree that is now in this row."""
    records, last = census(forest, row)
    return forest.alone[last] if records == 1 else tree_weight(forest, tables, row)


@inlined
def known_weight(forest: Forest, tables: Tables, row: int) -> float:
    """The same weight from the cache, for a row that no move has disturbed."""
    if forest.weight[row] < 0:
        forest.weight[row] = fresh_weight(forest, tables, row)
    return forest.weight[row]


@inlined
def are_near(forest: Forest, one: int, other: int) -> bool:
    """Whether two records are close enough to be of one tree."""
    marks = forest.marks
    east = marks[one, ROUGH_X] - marks[other, ROUGH_X]
    north = marks[one, ROUGH_Y] - marks[other, ROUGH_Y]
    return east * east + north * north <= max(
        marks[one, REACH_SQUARED], marks[other, REACH_SQUARED]
    )


@inlined
def reaches(forest: Forest, record: int, row: int) -> bool:
    """Whether the record is near enough to all those of the tree."""
    for scan in range(forest.slots.shape[1]):
        for part in range(2):
            other = forest.slots[row, scan, part]
            if other >= 0 and not are_near(forest, record, other):
                return False
    return True


@inlined
def holds_together(forest: Forest, row: int) -> bool:
    """Whether all the tree's records are near enough to each other."""
    for scan in range(forest.slots.shape[1]):
        for part in range(2):
            record = forest.slots[row, scan, part]
            if record >= 0 and not reaches(forest, record, row):
                return False
    return True


@inlined
def exchange_scans(forest: Forest, one: int, other: int, start: int, end: int) -> None:
    """Exchange two rows' sightings from scan `start` up to `end`. Doing it again undoes it."""
    slots = forest.slots
    for scan in range(start, end):
        for part in range(2):
            held = slots[one, scan, part]
            slots[one, scan, part] = slots[other, scan, part]
            slots[other, scan, part] = held


@inlined
def settle(forest: Forest, one: int, other: int) -> None:
    """Move two rows that have changed to the rows of their earliest tops."""
    spare, scans = spare_row(forest), forest.slots.shape[1]
    # By way of the spare rows, since each may belong where the other is.
    for side in range(2):
        row = other if side else one
        if row < spare:
            is_spare_taken = census(forest, spare)[0] > 0
            exchange_scans(forest, row, spare + 1 if is_spare_taken else spare, 0, scans)
    for row in range(spare, spare + 2):
        home = EMPTY
        for scan in range(scans):
            for part in range(2):
                record = forest.slots[row, scan, part]
                if record != EMPTY:
                    home = record if home == EMPTY else home
                    forest.row[record] = home
        if home != EMPTY:
            exchange_scans(forest, row, home, 0, scans)
            forest.weight[home] = UNKNOWN_WEIGHT


@compiled
def count_fates(forest: Forest, fates: Integers, is_core: Booleans) -> tuple[int, int, int]:
    """Add to each record's fates. Returns the core's numbers of trees, split crowns and misses."""
    slots, scans = forest.slots, forest.slots.shape[1]
    trees, splits, misses = 0, 0, 0
    for record in range(len(forest.row)):
        row, scan = np.uint32(forest.row[record]), np.uint32(forest.scan[record])
        next_seen = 0  # never again
        for later in range(scans - 1, scan, -1):
            next_seen = later if slots[row, later, TOP] >= 0 else next_seen
        is_top, is_earliest_top = slots[row, scan, TOP] == record, row == record
        is_last_sighting, is_first_sighting = next_seen == 0, forest.scan[row] == scan
        # Truth values are added, since branches here could not be predicted.
        fates[record, LOST] += is_last_sighting & (scan < scans - 1)
        fates[record, NEW] += is_first_sighting & (scan > 0)
        fates[record, SPLIT] += slots[row, scan, PIECE] >= 0
        trees += is_core[record] & is_earliest_top
        splits += is_core[record] & (not is_top)
        misses += (is_core[record] & is_top) * max(next_seen - scan - 1, 0)
    return trees, splits, misses
