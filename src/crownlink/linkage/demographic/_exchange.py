"""Swaps between two trees, which cross where no single record could move first."""

import numpy as np

from crownlink._arrays import Integers
from crownlink._compiled import compiled, inlined
from crownlink.linkage.demographic._attention import Attention, moves_due, note
from crownlink.linkage.demographic._forest import (
    exchange_scans,
    fresh_weight,
    holds_together,
    is_alone,
    known_weight,
    reaches,
    settle,
)
from crownlink.linkage.demographic._types import PIECE, TOP, Forest
from crownlink.linkage.demographic._weights import Tables


@compiled
def swap_neighbours(
    forest: Forest,
    tables: Tables,
    pairs: Integers,
    attention: Attention,
    phase: int,
    rng: np.random.Generator,
) -> None:
    """For pairs of records of one scan: swap the two, and swap their trees from there onwards."""
    for pair in moves_due(attention, phase):
        one, other, chances = pairs[pair, 0], pairs[pair, 1], 0.0
        for onwards in range(2 if 0 < forest.scan[one] < forest.slots.shape[1] - 1 else 1):
            ours, theirs = forest.row[one], forest.row[other]
            if (onwards and ours == theirs) or (is_alone(forest, one) and is_alone(forest, other)):
                continue
            _swap(forest, one, other, onwards, ours, theirs)
            if onwards:
                possible = holds_together(forest, ours) and holds_together(forest, theirs)
            else:
                possible = reaches(forest, other, ours) and reaches(forest, one, theirs)
            odds = 1.0 if possible else 0.0
            for side in range(possible * (1 + (ours != theirs))):
                odds *= fresh_weight(forest, tables, theirs if side else ours)
            _swap(forest, other, one, onwards, ours, theirs)
            for side in range(possible * (1 + (ours != theirs))):
                odds /= known_weight(forest, tables, theirs if side else ours)
            # Barker's rule: with Metropolis's, an even swap would be undone by its twin.
            chances += odds / (1 + odds)
            if possible and rng.random() * (1 + odds) < odds:
                _swap(forest, one, other, onwards, ours, theirs)
                settle(forest, ours, theirs)
        note(attention, pair, chances)


@inlined
def _swap(forest: Forest, one: int, other: int, onwards: int, ours: int, theirs: int) -> None:
    """`one` is in the row `ours`, and `other` in `theirs`."""
    slots, scan = forest.slots, forest.scan[one]
    if onwards:
        exchange_scans(forest, ours, theirs, scan, slots.shape[1])
    else:
        our_part = TOP if slots[ours, scan, TOP] == one else PIECE
        their_part = TOP if slots[theirs, scan, TOP] == other else PIECE
        slots[ours, scan, our_part], slots[theirs, scan, their_part] = other, one
