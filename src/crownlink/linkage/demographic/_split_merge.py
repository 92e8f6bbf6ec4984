"""Gibbs updates that split several records off a tree at once, or merge them into one."""

import numpy as np

from crownlink._compiled import compiled
from crownlink.linkage.demographic._attention import Attention, moves_due
from crownlink.linkage.demographic._forest import (
    census,
    choose,
    exchange_scans,
    fresh_weight,
    holds_together,
    is_alone,
    settle,
)
from crownlink.linkage.demographic._reassign import Options, is_listed
from crownlink.linkage.demographic._types import PIECE, TOP, Forest, Lists
from crownlink.linkage.demographic._weights import Tables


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
    """The two parts of a crown; and a tree's later sightings, where both ends can hold several."""
    slots, scans = forest.slots, forest.slots.shape[1]
    is_first_top = rng.random() < 0.5
    for one in moves_due(attention, phase):
        scan = forest.scan[one]
        if 1 < scan < scans - 1 and slots[forest.row[one], scan, TOP] == one:
            _move_block(forest, tables, across, options, one, -1, rng)
        if slots[forest.row[one], scan, PIECE] < 0 and not is_alone(forest, one):
            continue
        for entry in range(within.starts[one], within.starts[one + 1]):
            other = within.records[entry]
            top, piece = (one, other) if is_first_top else (other, one)
            if slots[forest.row[top], scan, PIECE] == piece or (
                is_alone(forest, top) and is_alone(forest, piece)
            ):
                _move_block(forest, tables, across, options, top, piece, rng)


@compiled
def _move_block(
    forest: Forest,
    tables: Tables,
    across: Lists,
    options: Options,
    top: int,
    piece: int,
    rng: np.random.Generator,
) -> None:
    """The block is `top` and `piece`, or with no piece, the tree from `top` onwards."""
    slots, scan, block = forest.slots, forest.scan[top], len(forest.row)
    own, end = forest.row[top], scan + 1 if piece >= 0 else slots.shape[1]
    was_apart = piece >= 0 and forest.row[piece] != own
    exchange_scans(forest, own, block, scan, end)
    if was_apart:
        slots[piece, scan, TOP], slots[block, scan, PIECE] = -1, piece
    total = forest.alone[top] * forest.alone[piece]
    if piece < 0:
        total = _weight(forest, tables, block)
    options.cumulative[0], count = total, 1

    can_move = holds_together(forest, block) and _weight(forest, tables, own) > 0
    for entry in range(across.starts[top], across.starts[top + 1] if can_move else 0):
        row = forest.row[across.records[entry]]
        records, last = census(forest, row)
        is_free = slots[row, scan, TOP] < 0 and (piece >= 0 or forest.scan[last] < scan)
        if records and is_free and not is_listed(options, 1, count, row):
            before = _weight(forest, tables, row)
            exchange_scans(forest, row, block, scan, end)
            if holds_together(forest, row):
                total += _weight(forest, tables, row) / before
                options.rows[count], options.cumulative[count] = row, total
                count += 1
            exchange_scans(forest, row, block, scan, end)

    chosen = choose(options.cumulative, count, rng.random()) if can_move else 0
    row = own if not (can_move or was_apart) else options.rows[chosen] if chosen else block
    if row != block:
        exchange_scans(forest, row, block, scan, end)
    elif piece >= 0:
        slots[block, scan, PIECE] = -1
        slots[piece, scan, TOP], forest.row[piece], forest.weight[piece] = piece, piece, -1.0
    settle(forest, own, row)


@compiled
def _weight(forest: Forest, tables: Tables, row: int) -> float:
    return fresh_weight(forest, tables, row)
