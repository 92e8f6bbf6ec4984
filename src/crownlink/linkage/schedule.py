"""Cut a chain into segments. Imported by the Snakefile, so it needs no numerical library."""

import math
from collections.abc import Iterable

KEPT_AT_LEAST = 50


def plan_segments(
    iterations: int, length: int, finished: Iterable[tuple[int, int]]
) -> list[tuple[int, int]]:
    """Ranges of sweeps that tile [0, iterations), reusing those `finished` by earlier runs."""
    reusable = [(start, end) for start, end in finished if end <= iterations]
    plan: list[tuple[int, int]] = []
    done = 0
    while done < iterations:
        fresh_end = min((done // length + 1) * length, iterations)
        end = max((end for start, end in reusable if start == done), default=fresh_end)
        plan.append((done, end))
        done = end
    return plan


def sweeps_kept_per_chain(draws: int, chains: int) -> int:
    """In whole steps, so that most changes to k leave the chains as they are."""
    return KEPT_AT_LEAST * math.ceil(draws / chains / KEPT_AT_LEAST)


def sweeps_to_keep(sweeps: int, how_many: int) -> list[int]:
    """The first `how_many` of a fixed ranking of a chain's sweeps.

    Multiples of the golden ratio spread them evenly over a chain of any length. A longer chain
    wants no early sweep that a shorter one let go, so a chain can be extended without redoing it.
    """
    golden = (math.sqrt(5) - 1) / 2
    return sorted(range(sweeps), key=lambda sweep: (sweep + 1) * golden % 1)[:how_many]
