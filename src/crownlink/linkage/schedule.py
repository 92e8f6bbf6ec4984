"""A chain's length and segments. Imported by the Snakefile, so it needs no numerical library."""

import math
from collections.abc import Iterable

KEPT_AT_LEAST = 50
FIRST_CHECK = 500
MOST_SWEEPS = 10_000


def first_sweeps(iterations: int | None, keep: int) -> int:
    """The sweeps that each chain runs whether or not it has converged."""
    return iterations or max(FIRST_CHECK, keep)


def next_check(sweeps: int) -> int | None:
    """How far to take chains that have not converged. None once they are at the cap."""
    return min(sweeps + sweeps // 4, MOST_SWEEPS) if sweeps < MOST_SWEEPS else None


def share_names(shares: int) -> list[str]:
    """How the paths of each job's share of the blocks begin. A lone share has format 1's paths."""
    return [f"{share + 1}of{shares}/" for share in range(shares)] if shares > 1 else [""]


def share_named(name: str) -> tuple[int, int]:
    """Its number from 0, and how many shares there are."""
    share, shares = (name or "1of1/").removesuffix("/").split("of")
    return int(share) - 1, int(shares)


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
