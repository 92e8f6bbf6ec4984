"""Split and merge: draw the place of a block of records, given all the other records'.

A block is one of two things, and record by record it could move only through unlikely linkages:

- A **crown** in two parts, a top and a piece. It joins a tree that has no sighting in its scan, or
  is apart, as two lone records.
- A **tail**, which is a tree's sightings from one scan onwards. It joins a tree whose sightings all
  come earlier, or is apart, as a tree of its own.

The block is taken out, and its place is drawn in proportion to the posterior with it there. From
each of those places the same block is taken and the same places are offered, so this is a Gibbs
update, and leaves the posterior unchanged. Which of a crown's two records is the top is settled by
a coin, whatever the linkage. A block stays if its tree would be left with no whole sighting.
"""

import numpy as np

from crownlink.core.compiled import compiled, inlined
from crownlink.linkage.demographic.attention import Attention, moves_due, note
from crownlink.linkage.demographic.forest import (
    census,
    exchange_scans,
    fresh_weight,
    has_room,
    holds_together,
    is_alone,
    is_split,
    part_of,
    settle,
    spare_row,
)
from crownlink.linkage.demographic.options import (
    APART,
    Options,
    add_option,
    choose,
    doubt_among,
    is_listed,
)
from crownlink.linkage.demographic.types import EMPTY, PIECE, TOP, UNKNOWN_WEIGHT, Forest, Lists
from crownlink.linkage.demographic.weights import Tables


@compiled
def split_and_merge(
    forest: Forest,
    tables: Tables,
    across: Lists,
    within: Lists,
    options: Options,
    attention: Attention,
    phase: int,
    rng: np.random.Generator,
) -> None:
    """For each record that is due, move its tail, and each crown that it can form."""
    scans = forest.slots.shape[1]
    is_first_top = rng.random() < 0.5
    for one in moves_due(attention, phase):
        scan, doubt = forest.scan[one], 0.0
        # Nearer either end of time, one side of the cut is a single sighting, which moves anyway.
        has_two_scans_each_side = 1 < scan < scans - 1
        if has_two_scans_each_side and part_of(forest, forest.row[one], one) == TOP:
            doubt += _move_block(forest, tables, across, options, one, EMPTY, rng)
        if not is_split(forest, forest.row[one], scan) and not is_alone(forest, one):
            note(attention, one, doubt)
            continue
        for entry in range(within.starts[one], within.starts[one + 1]):
            other = within.records[entry]
            top, piece = (one, other) if is_first_top else (other, one)
            are_one_crown = forest.slots[forest.row[top], scan, PIECE] == piece
            if are_one_crown or (is_alone(forest, top) and is_alone(forest, piece)):
                doubt += _move_block(forest, tables, across, options, top, piece, rng)
        note(attention, one, doubt)


@compiled
def _move_block(
    forest: Forest,
    tables: Tables,
    across: Lists,
    options: Options,
    top: int,
    piece: int,
    rng: np.random.Generator,
) -> float:
    """Draw the place of the crown of `top` and `piece`, or if that is EMPTY, of the tail.

    Returns the chance of all places but the likeliest.
    """
    slots, scan, own = forest.slots, forest.scan[top], forest.row[top]
    is_crown = piece != EMPTY
    end = scan + 1 if is_crown else slots.shape[1]
    was_two_lone_records = is_crown and forest.row[piece] != own

    block = spare_row(forest)
    exchange_scans(forest, own, block, scan, end)
    if was_two_lone_records:
        slots[piece, scan, TOP], slots[block, scan, PIECE] = EMPTY, piece

    can_move = holds_together(forest, block) and _weight(forest, tables, own) > 0
    if can_move:
        if is_crown:
            options.cumulative[APART] = forest.alone[top] * forest.alone[piece]
        else:
            options.cumulative[APART] = _weight(forest, tables, block)
        count = _list_hosts(forest, tables, across, options, top, is_crown, end)
        chosen = choose(options, count, rng.random())
        destination = block if chosen == APART else options.rows[chosen]
        doubt = doubt_among(options, count)
    else:
        destination, doubt = block if was_two_lone_records else own, 0.0

    if destination != block:
        exchange_scans(forest, destination, block, scan, end)
    elif is_crown:
        _set_piece_apart(forest, block, piece)
    settle(forest, own, destination)
    return doubt


@inlined
def _list_hosts(
    forest: Forest,
    tables: Tables,
    across: Lists,
    options: Options,
    top: int,
    is_crown: bool,
    end: int,
) -> int:
    """List the trees that the block in the spare row can join. Returns the number of options."""
    scan, block, count = forest.scan[top], spare_row(forest), 1
    for entry in range(across.starts[top], across.starts[top + 1]):
        row = forest.row[across.records[entry]]
        records, last_top = census(forest, row)
        if not records or is_listed(options, 1, count, row):
            continue
        ends_earlier = forest.scan[last_top] < scan
        if has_room(forest, row, scan, TOP) and (is_crown or ends_earlier):
            before = _weight(forest, tables, row)
            exchange_scans(forest, row, block, scan, end)
            if holds_together(forest, row):
                count = add_option(options, count, row, _weight(forest, tables, row) / before)
            exchange_scans(forest, row, block, scan, end)
    return count


@inlined
def _set_piece_apart(forest: Forest, row: int, piece: int) -> None:
    scan = forest.scan[piece]
    forest.slots[row, scan, PIECE], forest.slots[piece, scan, TOP] = EMPTY, piece
    forest.row[piece], forest.weight[piece] = piece, UNKNOWN_WEIGHT


@compiled
def _weight(forest: Forest, tables: Tables, row: int) -> float:
    """`fresh_weight` as a call, since inlining it four times would be slow to compile."""
    return fresh_weight(forest, tables, row)
