"""A bound on the effort of a fit that is not the answer. It counts work, so results repeat."""

import math
from dataclasses import dataclass
from typing import Self

# A leapfrog step costs as much as this many rows, beside those that it has.
_OVERHEAD = 1500
# In leapfrog steps. A curve that suits takes about a third of them; a small sample gets more.
_PILOT_STEPS, _SHORT_STEPS, _STEPS_IF_UNSUITED = 120_000, 6_000, 1_000
_SMALL_SAMPLE = 15_000
_LEAST_DEPTH = 2


@dataclass
class Allowance:
    """The work that a fit may still do, in rows × leapfrog steps. The default has no end."""

    left: float = math.inf

    @classmethod
    def for_pilot(cls, rows: int) -> Self:
        return cls(_PILOT_STEPS * max(rows + _OVERHEAD, _SMALL_SAMPLE))

    @classmethod
    def for_short_fit(cls, rows: int, pilot_is_sound: bool) -> Self:
        if not pilot_is_sound:
            return cls(_STEPS_IF_UNSUITED * (rows + _OVERHEAD))
        return cls(_SHORT_STEPS * max(rows + _OVERHEAD, _SMALL_SAMPLE))

    def deepest(self, rows: int, iterations: int) -> float:
        """The greatest depth of NUTS at which so many iterations cannot overspend by much."""
        steps = max(self.left, 0) / (rows + _OVERHEAD) / iterations
        return max(math.log2(2 * steps + 1), _LEAST_DEPTH)

    def covers(self, rows: int, iterations: int) -> bool:
        """Whether so many iterations could be deep enough to be of use."""
        return self.deepest(rows, iterations) >= _LEAST_DEPTH + 2

    def spend(self, rows: int, steps: float) -> None:
        self.left -= steps * (rows + _OVERHEAD)
