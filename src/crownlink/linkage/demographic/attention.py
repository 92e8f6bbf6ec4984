"""Which moves are tried in every sweep, and which only now and then.

Most links are never in doubt. Warm-up finds the moves that are, and after it the schedule is fixed,
so it has no effect on the posterior.
"""

from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.compiled import compiled, inlined

PHASES = 32
"""Each sweep draws one of so many, which says whose turn it is among the quiet moves."""
# Neighbours take their turn together, which spares the processor's cache.
_MOVES_IN_BLOCK = 256
# Of all the changes that moves bring about, the share that may be left to the rare ones.
_QUIET_SHARE = 0.02


class Attention(NamedTuple):
    is_lively: Booleans
    activity: Floats
    """A running mean of each move's chance of changing the linkage."""
    due: Integers
    every: int
    """A quiet move is tried in one of so many sweeps. It divides `PHASES`."""


def attention_to(is_lively: Booleans, every: int) -> Attention:
    moves = len(is_lively)
    return Attention(is_lively, np.zeros(moves, np.float32), np.zeros(moves + 1, np.int32), every)


def refocus(attention: Attention) -> None:
    """Mark as lively all moves but the quietest."""
    ascending = np.sort(attention.activity)
    total = np.cumsum(ascending, dtype=float)
    if len(total):
        least = ascending[np.searchsorted(total, _QUIET_SHARE * total[-1])]
        np.greater_equal(attention.activity, max(least, 1e-6), out=attention.is_lively)


@inlined
def is_rare_turn(attention: Attention, move: int, phase: int) -> bool:
    """Whether a quiet move is tried in a sweep of this `phase`, which is drawn at random."""
    return (move // _MOVES_IN_BLOCK + phase) % attention.every == 0


@compiled
def moves_due(attention: Attention, phase: int) -> Integers:
    """The moves to try in this sweep: the lively ones, and the quiet ones whose turn it is."""
    is_lively, due, count = attention.is_lively, attention.due, np.uint32(0)
    for start in range(0, len(is_lively), _MOVES_IN_BLOCK):
        block = is_lively[start : start + _MOVES_IN_BLOCK]
        all_due = is_rare_turn(attention, start, phase)
        for place in range(len(block)):
            # Every move is written, and only one that is due is counted, to spare a branch.
            due[count] = start + place
            count = np.uint32(count + (all_due | block[place]))
    return due[:count]


@inlined
def note(attention: Attention, move: int, chance: float) -> None:
    """Record a move's chance of changing the linkage, as it was just tried."""
    attention.activity[move] += 0.1 * (chance - attention.activity[move])
