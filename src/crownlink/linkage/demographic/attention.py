"""Which moves are tried in every sweep, and which only now and then.

Most links are never in doubt. Warm-up finds the moves that are, and after it the schedule is fixed,
so it has no effect on the posterior.
"""

from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.compiled import compiled, inlined

RARE_MOVES_EVERY = 8
# Neighbours take their turn together, which spares the processor's cache.
_MOVES_IN_BLOCK = 256
# Of all the changes that moves bring about, the share that may be left to the rare ones.
_QUIET_SHARE = 0.02


class Attention(NamedTuple):
    is_lively: Booleans
    activity: Floats
    """A running mean of each move's chance of changing the linkage."""
    due: Integers


def attention_to(is_lively: Booleans) -> Attention:
    return Attention(
        is_lively, np.zeros(len(is_lively), np.float32), np.zeros(len(is_lively) + 1, np.int32)
    )


def refocus(attention: Attention) -> None:
    """Mark as lively all moves but the quietest."""
    ascending = np.sort(attention.activity)
    total = np.cumsum(ascending, dtype=float)
    if len(total):
        least = ascending[np.searchsorted(total, _QUIET_SHARE * total[-1])]
        np.greater_equal(attention.activity, max(least, 1e-6), out=attention.is_lively)


@inlined
def is_rare_turn(move: int, phase: int) -> bool:
    """Whether a quiet move is tried in a sweep of this `phase`, which is drawn at random."""
    return (move // _MOVES_IN_BLOCK + phase) % RARE_MOVES_EVERY == 0


@compiled
def moves_due(attention: Attention, phase: int) -> Integers:
    """The moves to try in this sweep: the lively ones, and the quiet ones whose turn it is."""
    is_lively, due, count = attention.is_lively, attention.due, np.uint32(0)
    for start in range(0, len(is_lively), _MOVES_IN_BLOCK):
        block, all_due = is_lively[start : start + _MOVES_IN_BLOCK], is_rare_turn(start, phase)
        for place in range(len(block)):
            # Every move is written, and only one that is due is counted, to spare a branch.
            due[count] = start + place
            count = np.uint32(count + (all_due | block[place]))
    return due[:count]


@inlined
def note(attention: Attention, move: int, chance: float) -> None:
    """Record a move's chance of changing the linkage, as it was just tried."""
    attention.activity[move] += 0.1 * (chance - attention.activity[move])
