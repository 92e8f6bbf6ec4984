"""The Gibbs update of each record's tree, given all the others'."""

from typing import NamedTuple

import numpy as np

from crownlink._arrays import Floats, Integers
from crownlink._compiled import compiled, inlined
from crownlink.linkage.demographic._attention import Attention, is_rare_turn, moves_due, note
from crownlink.linkage.demographic._forest import (
    choose,
    fresh_weight,
    known_weight,
    reaches,
    settle,
)
from crownlink.linkage.demographic._types import PIECE, TOP, Forest, Lists
from crownlink.linkage.demographic._weights import Tables, tree_weight

# A record that is this sure of its link is seldom offered as a piece. The move leaves those odds as
# they are, so the posterior is not affected.
_SURE_ODDS = 1000.0


class Options(NamedTuple):
    rows: Integers
    cumulative: Floats


def room_for_options(across: Lists) -> Options:
    most = 2 * int(np.diff(across.starts).max()) + 2
    return Options(np.zeros(most, np.int32), np.zeros(most))


@inlined
def is_listed(options: Options, start: int, end: int, row: int) -> bool:
    for option in range(start, end):  # noqa: SIM110, numba has no generators here
        if options.rows[option] == row:
            return True
    return False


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
    """A record stays alone, becomes a tree's top in its scan, or a piece of its crown."""
    slots, spare = forest.slots, len(forest.row)
    for record in moves_due(attention, phase):
        own, scan = forest.row[record], forest.scan[record]
        own_part = TOP if slots[own, scan, TOP] == record else PIECE
        if own_part == TOP and slots[own, scan, PIECE] >= 0:
            continue
        with_record = known_weight(forest, tables, own)
        slots[own, scan, own_part] = -1
        without = fresh_weight(forest, tables, own)

        alone = total = options.cumulative[0] = forest.alone[record]
        count = first_piece = 1
        present = 0
        for part in range(2 if without > 0 else 0):
            first_piece = count
            is_sure = total > _SURE_ODDS * alone
            if part == PIECE and is_sure and not is_rare_turn(record, phase):
                present = -1 if own_part == PIECE else present
                break
            for entry in range(across.starts[record], across.starts[record + 1]):
                row = forest.row[across.records[entry]]
                if slots[row, scan, part] >= 0 or (part == PIECE and slots[row, scan, TOP] < 0):
                    continue
                if is_listed(options, first_piece, count, row):
                    continue
                if row == own:
                    total += with_record / without
                    present = count
                elif reaches(forest, record, row):
                    before = known_weight(forest, tables, row)
                    slots[row, scan, part] = record
                    total += tree_weight(forest, tables, row) / before
                    slots[row, scan, part] = -1
                else:
                    continue
                options.rows[count], options.cumulative[count] = row, total
                count += 1

        chosen = present
        if present >= 0:
            staying = options.cumulative[present] - (
                options.cumulative[present - 1] if present else 0
            )
            note(attention, record, 1 - staying / total)
        if count > 1 and present >= 0:
            chosen = choose(options.cumulative, count, rng.random())
        if chosen == present:
            slots[own, scan, own_part] = record
        else:
            row = options.rows[chosen] if chosen else spare
            slots[row, scan, PIECE if chosen >= first_piece else TOP] = record
            settle(forest, own, row)
