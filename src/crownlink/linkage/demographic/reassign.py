"""Reassign: draw one record's place, given all the other records'.

The record is taken out of its tree. It may then stand alone, become the top of a nearby tree that
has none in its scan, or become a piece of a whole crown there. Joining a tree multiplies the
posterior by the tree's weight with the record over its weight without, and standing alone by the
record's own weight. The place is drawn in proportion to these.

That is a Gibbs update, so it leaves the posterior unchanged, as long as the same places are offered
wherever among them the record is. Two rules keep that so:

- A record that cannot leave stays: a top that has a piece, or a tree's only whole sighting. No
  place on offer would put it in such a position.
- Where the places as a top outweigh standing alone by far, places as a piece are seldom offered.
  That test does not depend on where the record is. If it is a piece at such a time, it stays.
"""

import numpy as np

from crownlink.core.compiled import compiled, inlined
from crownlink.linkage.demographic.attention import Attention, is_rare_turn, moves_due, note
from crownlink.linkage.demographic.forest import (
    fresh_weight,
    has_room,
    is_split,
    known_weight,
    part_of,
    reaches,
    settle,
    spare_row,
)
from crownlink.linkage.demographic.options import (
    APART,
    Options,
    add_option,
    choose,
    is_listed,
    probability_of,
)
from crownlink.linkage.demographic.types import EMPTY, PIECE, TOP, Forest, Lists
from crownlink.linkage.demographic.weights import Tables, tree_weight

_SURE_ODDS = 1000.0
_NOT_OFFERED = -1


@compiled
def reassign_records(
    forest: Forest,
    tables: Tables,
    across: Lists,
    options: Options,
    attention: Attention,
    phase: int,
    rng: np.random.Generator,
) -> None:
    """Reassign each record that is due."""
    slots = forest.slots
    for record in moves_due(attention, phase):
        own, scan = forest.row[record], forest.scan[record]
        own_part = part_of(forest, own, record)
        if own_part == TOP and is_split(forest, own, scan):
            continue
        with_record = known_weight(forest, tables, own)
        slots[own, scan, own_part] = EMPTY
        without = fresh_weight(forest, tables, own)
        if not without > 0:  # it is the tree's only whole sighting
            slots[own, scan, own_part] = record
            note(attention, record, 0.0)
            continue

        is_thorough = is_rare_turn(attention, record, phase)
        count, first_piece, present = _list_places(
            forest, tables, across, options, record, own_part, with_record / without, is_thorough
        )
        chosen = present
        if present != _NOT_OFFERED:
            note(attention, record, 1 - probability_of(options, count, present))
            if count > 1:
                chosen = choose(options, count, rng.random())

        if chosen == present:
            slots[own, scan, own_part] = record
        else:
            row = spare_row(forest) if chosen == APART else options.rows[chosen]
            slots[row, scan, PIECE if chosen >= first_piece else TOP] = record
            settle(forest, own, row)


@inlined
def _list_places(
    forest: Forest,
    tables: Tables,
    across: Lists,
    options: Options,
    record: int,
    own_part: int,
    own_gain: float,
    is_thorough: bool,
) -> tuple[int, int, int]:
    """List the places for a record that has been taken out: alone, as a top, then as a piece.

    Returns how many there are, the first as a piece, and the one that the record came from.
    """
    own, scan, alone = forest.row[record], forest.scan[record], forest.alone[record]
    options.cumulative[APART] = alone
    count, first_of_part, present = 1, 1, APART
    for part in range(TOP, PIECE + 1):
        first_of_part = count
        is_sure = options.cumulative[count - 1] > _SURE_ODDS * alone
        if part == PIECE and is_sure and not is_thorough:
            return count, count, _NOT_OFFERED if own_part == PIECE else present
        for entry in range(across.starts[record], across.starts[record + 1]):
            row = forest.row[across.records[entry]]
            if not has_room(forest, row, scan, part) or is_listed(
                options, first_of_part, count, row
            ):
                continue
            if row == own:
                present = count
                count = add_option(options, count, row, own_gain)
            elif reaches(forest, record, row):
                count = add_option(options, count, row, _gain(forest, tables, record, row, part))
    return count, first_of_part, present


@inlined
def _gain(forest: Forest, tables: Tables, record: int, row: int, part: int) -> float:
    """The tree's weight with the record as this part, over its weight without."""
    before = known_weight(forest, tables, row)
    forest.slots[row, forest.scan[record], part] = record
    after = tree_weight(forest, tables, row)
    forest.slots[row, forest.scan[record], part] = EMPTY
    return after / before
