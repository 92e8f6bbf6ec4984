"""Swap: let two nearby records of one scan change places.

Where each of two trees could have either record, neither record can move first, since the other's
place is taken. A second kind of swap exchanges the two trees' sightings from that scan onwards.

The pairs are fixed beforehand and each swap is its own inverse, so the proposal is symmetric. With
r the posterior after over the posterior before, it is accepted with probability r / (1 + r). That
is Barker's rule, which satisfies detailed balance. Metropolis's rule would always accept an even
swap, which the same swap in the trees' other scan would then undo.
"""

import numpy as np

from crownlink.core.arrays import Integers
from crownlink.core.compiled import compiled, inlined
from crownlink.linkage.demographic.attention import Attention, moves_due, note
from crownlink.linkage.demographic.forest import (
    exchange_scans,
    fresh_weight,
    holds_together,
    is_alone,
    known_weight,
    part_of,
    reaches,
    settle,
)
from crownlink.linkage.demographic.types import Forest
from crownlink.linkage.demographic.weights import Tables

_RECORDS, _ONWARDS = range(2)


@compiled
def swap_neighbours(
    forest: Forest,
    tables: Tables,
    pairs: Integers,
    attention: Attention,
    phase: int,
    rng: np.random.Generator,
) -> None:
    """Try both kinds of swap on each pair that is due."""
    for pair in moves_due(attention, phase):
        one, other, chances = pairs[pair, 0], pairs[pair, 1], 0.0
        # Swapping onwards from the first scan changes nothing, and from the last, little more.
        is_middle_scan = 0 < forest.scan[one] < forest.slots.shape[1] - 1
        last_kind = _ONWARDS if is_middle_scan else _RECORDS
        for kind in range(last_kind + 1):
            ours, theirs = forest.row[one], forest.row[other]
            is_within_one_tree = kind == _ONWARDS and ours == theirs
            if is_within_one_tree or (is_alone(forest, one) and is_alone(forest, other)):
                continue
            is_in_reach, odds = _try_swap(forest, tables, one, other, kind)
            if not is_in_reach:
                continue
            chances += odds / (1 + odds)
            if rng.random() * (1 + odds) < odds:
                _swap(forest, one, other, kind, ours, theirs)
                settle(forest, ours, theirs)
        note(attention, pair, chances)


@inlined
def _try_swap(
    forest: Forest, tables: Tables, one: int, other: int, kind: int
) -> tuple[bool, float]:
    """Whether the swap leaves each tree's records within reach, and its odds. It is undone."""
    ours, theirs = rows = forest.row[one], forest.row[other]
    _swap(forest, one, other, kind, ours, theirs)
    if kind == _ONWARDS:
        is_in_reach = holds_together(forest, ours) and holds_together(forest, theirs)
    else:
        is_in_reach = reaches(forest, other, ours) and reaches(forest, one, theirs)
    if not is_in_reach:
        _swap(forest, other, one, kind, ours, theirs)
        return False, 0.0

    trees = 1 if ours == theirs else 2  # one, if a top changes places with its own piece
    odds = 1.0
    for tree in range(trees):
        odds *= fresh_weight(forest, tables, rows[tree])
    _swap(forest, other, one, kind, ours, theirs)
    for tree in range(trees):
        odds /= known_weight(forest, tables, rows[tree])
    return True, odds


@inlined
def _swap(forest: Forest, one: int, other: int, kind: int, ours: int, theirs: int) -> None:
    """Swap `one`, which is in the row `ours`, with `other`, which is in `theirs`."""
    slots, scan = forest.slots, forest.scan[one]
    if kind == _ONWARDS:
        exchange_scans(forest, ours, theirs, scan, slots.shape[1])
    else:
        our_part, their_part = part_of(forest, ours, one), part_of(forest, theirs, other)
        slots[ours, scan, our_part], slots[theirs, scan, their_part] = other, one
