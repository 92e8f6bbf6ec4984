"""Which moves are tried in every sweep, and which only now and then.

Most links are never in doubt. Warm-up finds the moves that are, and after it the schedule is fixed,
so it has no effect on the posterior.
"""

from typing import NamedTuple

import numpy as np

from crownlink._arrays import Booleans, Floats
from crownlink._compiled import inlined

RARE_MOVES_EVERY = 16
# Of all the changes that moves bring about, the share that may be left to the rare ones.
_QUIET_SHARE = 0.02


class Attention(NamedTuple):
    is_lively: Booleans
    activity: Floats
    """A running mean of each move's chance of changing the linkage."""


def attention_to(is_lively: Booleans) -> Attention:
    return Attention(is_lively, np.zeros(len(is_lively), np.float32))


def refocus(attention: Attention) -> None:
    ascending = np.sort(attention.activity)
    total = np.cumsum(ascending, dtype=float)
    if len(total):
        least = ascending[np.searchsorted(total, _QUIET_SHARE * total[-1])]
        np.greater_equal(attention.activity, max(least, 1e-6), out=attention.is_lively)


@inlined
def is_rare_turn(move: int, phase: int) -> bool:
    # Neighbours take their turn together, which spares the processor's cache and its predictions.
    return (move // 256 + phase) % RARE_MOVES_EVERY == 0


@inlined
def is_due(attention: Attention, move: int, phase: int) -> bool:
    return is_rare_turn(move, phase) or attention.is_lively[move]


@inlined
def note(attention: Attention, move: int, chance: float) -> None:
    attention.activity[move] += 0.1 * (chance - attention.activity[move])
