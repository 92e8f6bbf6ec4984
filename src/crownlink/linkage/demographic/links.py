"""The trees that were seen twice or more, laid out so that sums over them can be vectorised."""

import math
from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import compiled
from crownlink.linkage.demographic.types import SEEN_IN, SEEN_VOLUME, Forest
from crownlink.linkage.demographic.weights import SHIFT, Tables, size_class, survey

# Columns of `Links.groups`. A group's trees run from FIRST up to LAST.
CLASS, IS_SPLIT, CHANGES, FIRST, LAST = range(5)


class Links(NamedTuple):
    """All that the mixtures' likelihood needs. The trees of a group have the same parameters."""

    groups: Integers
    squares: Floats
    """Of each tree's tops about their mean."""
    changes: Floats
    """By step, field of `Change`, and tree."""


class Change(NamedTuple):
    """Of some trees, from one sighting to the next. The first two are squares about the usual."""

    volume: Floats
    height: Floats
    has_height: Floats
    narrowing: Floats
    """1 over the root of the number of intervals that it spans."""


@compiled
def change_of(links: Links, step: int, trees: slice) -> Change:
    fields = links.changes[step]
    return Change(fields[0][trees], fields[1][trees], fields[2][trees], fields[3][trees])


@compiled
def list_links(forest: Forest, tables: Tables) -> Links:
    most, steps = len(forest.row) // 2, forest.slots.shape[1] - 1
    classes, sightings = len(tables.sizes.crown_area), forest.sightings
    group, squares = np.empty(most, np.int32), np.empty(most)
    changes, tree = np.empty((steps, 4, most)), 0
    for row in range(len(forest.row)):
        if forest.row[row] != row:
            continue
        seen, splits, log_volume, spread = survey(forest, row)
        if seen == 1:
            continue
        c = size_class(tables.sizes, log_volume)
        group[tree], squares[tree] = ((seen - 2) * 2 + (splits > 0)) * classes + c, spread
        for step in range(seen - 1):
            a, b = int(sightings[step, SEEN_IN]), int(sightings[step + 1, SEEN_IN])
            for mark in range(2):
                rise = sightings[step + 1, SEEN_VOLUME + mark] - sightings[step, SEEN_VOLUME + mark]
                square = (rise - tables.change[c, a, b, mark, SHIFT]) ** 2
                changes[step, mark, tree] = 0.0 if math.isnan(square) else square
            changes[step, 2, tree] = not math.isnan(square)
            changes[step, 3, tree] = 1.0 if b == a + 1 else 1 / math.sqrt(b - a)
        tree += 1
    return _in_groups(group[:tree], classes, squares, changes)


@compiled
def _in_groups(group: Integers, classes: int, squares: Floats, changes: Floats) -> Links:
    """Sort the trees by group, whose number counts classes, then being split, then changes."""
    counts = np.zeros(2 * classes * len(changes), np.int64)
    for number in group:
        counts[number] += 1
    groups, next_place, used, first = np.empty((len(counts), 5), np.int64), counts.copy(), 0, 0
    for number, count in enumerate(counts):
        next_place[number] = first
        if count:
            groups[used, CLASS], groups[used, IS_SPLIT] = number % classes, number // classes % 2
            groups[used, CHANGES] = number // (2 * classes) + 1
            groups[used, FIRST], groups[used, LAST] = first, first + count
            used, first = used + 1, first + int(count)
    links = Links(groups[:used], np.empty(first), np.empty((len(changes), 4, first)))
    for tree, number in enumerate(group):
        place = next_place[number]
        next_place[number] += 1
        links.squares[place] = squares[tree]
        for step in range(len(changes)):
            for field in range(4):
                links.changes[step, field, place] = changes[step, field, tree]
    return links
