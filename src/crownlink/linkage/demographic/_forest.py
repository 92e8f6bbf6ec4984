"""Bookkeeping on a linkage that is held as rows of slots."""

import numpy as np

from crownlink._arrays import Booleans, Floats, Integers
from crownlink._compiled import compiled, inlined
from crownlink.linkage.demographic._types import (
    LOST,
    NEW,
    PIECE,
    REACH_SQUARED,
    ROUGH_X,
    ROUGH_Y,
    SPLIT,
    TOP,
    Forest,
)
from crownlink.linkage.demographic._weights import Tables, tree_weight


def plant(
    marks: Floats, cut_off: Floats, scan: Integers, row: Integers, is_piece: Booleans
) -> Forest:
    records, scans = len(scan), int(scan.max()) + 1
    slots = np.full((records + 2, scans, 2), -1, np.int32)
    slots[row, scan, is_piece.astype(int)] = np.arange(records)
    weights = np.zeros(records), np.zeros(records)
    return Forest(slots, row, *weights, cut_off, marks, scan, np.zeros((scans, 3)))


def pieces_of(forest: Forest) -> Booleans:
    return forest.slots[forest.row, forest.scan, PIECE] == np.arange(len(forest.row))


@inlined
def census(forest: Forest, row: int) -> tuple[int, int]:
    """How many records the tree has, and its last top."""
    records, last = 0, -1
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
    records, last = census(forest, row)
    return forest.alone[last] if records == 1 else tree_weight(forest, tables, row)


@inlined
def known_weight(forest: Forest, tables: Tables, row: int) -> float:
    if forest.weight[row] < 0:
        forest.weight[row] = fresh_weight(forest, tables, row)
    return forest.weight[row]


@inlined
def are_near(forest: Forest, one: int, other: int) -> bool:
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
    for scan in range(forest.slots.shape[1]):
        for part in range(2):
            record = forest.slots[row, scan, part]
            if record >= 0 and not reaches(forest, record, row):
                return False
    return True


@inlined
def exchange_scans(forest: Forest, one: int, other: int, start: int, end: int) -> None:
    """Its own inverse. With an empty row, it moves the sightings there."""
    slots = forest.slots
    for scan in range(start, end):
        for part in range(2):
            held = slots[one, scan, part]
            slots[one, scan, part] = slots[other, scan, part]
            slots[other, scan, part] = held


@inlined
def settle(forest: Forest, one: int, other: int) -> None:
    """Move two rows that have changed to the rows of their earliest tops."""
    spare, scans = len(forest.row), forest.slots.shape[1]
    for side in range(2):
        row = other if side else one
        if row < spare:
            free = spare + (census(forest, spare)[0] > 0)
            exchange_scans(forest, row, free, 0, scans)
    for row in range(spare, spare + 2):
        home = -1
        for scan in range(scans):
            for part in range(2):
                record = forest.slots[row, scan, part]
                if record >= 0:
                    home = record if home < 0 else home
                    forest.row[record] = home
        if home >= 0:
            exchange_scans(forest, row, home, 0, scans)
            forest.weight[home] = -1.0


@inlined
def choose(cumulative: Floats, options: int, uniform: float) -> int:
    threshold, option = uniform * cumulative[options - 1], 0
    while option < options - 1 and cumulative[option] <= threshold:
        option += 1
    return option


@compiled
def count_fates(forest: Forest, fates: Integers) -> tuple[int, int, int]:
    """Adds to each record's fates. Returns the numbers of trees, split crowns and misses."""
    slots, scans = forest.slots, forest.slots.shape[1]
    trees, splits, misses = 0, 0, 0
    for record in range(len(forest.row)):
        row, scan = np.uint32(forest.row[record]), np.uint32(forest.scan[record])
        following = 0
        for later in range(scans - 1, scan, -1):
            following = later if slots[row, later, TOP] >= 0 else following
        is_top = slots[row, scan, TOP] == record
        fates[record, LOST] += (following == 0) & (scan < scans - 1)
        fates[record, NEW] += (forest.scan[row] == scan) & (scan > 0)
        fates[record, SPLIT] += slots[row, scan, PIECE] >= 0
        trees, splits = trees + (row == record), splits + (not is_top)
        misses += is_top * max(following - scan - 1, 0)
    return trees, splits, misses
