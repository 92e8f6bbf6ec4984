"""Lay rows out in blocks, as the Stan programs' C++ headers read them."""

from collections.abc import Iterable, Sequence

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.fitting.sample import Intervals

_LANES = 32


def in_blocks(
    intervals: Intervals, by_subject: Iterable[Floats], by_interval: Sequence[Floats]
) -> Floats:
    """Blocks of subjects that have equally many intervals. Lanes without one hold zeros.

    All the values are by row; of those `by_subject`, each one's first is taken.
    """
    counts, parts = np.bincount(intervals.subject), []
    for count in np.unique(counts):
        first = (np.cumsum(counts) - counts)[counts == count]
        lines = [np.full(len(first), count), np.ones(len(first)), *(x[first] for x in by_subject)]
        lines += [values[first + turn] for turn in range(count) for values in by_interval]
        padded = np.pad(np.array(lines, np.float32), ((0, 0), (0, -len(first) % _LANES)))
        parts.append(padded.reshape(len(lines), -1, _LANES).swapaxes(0, 1).ravel())
    return np.concatenate(parts)
