"""The rows that a model is fitted to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crownlink.core.arrays import Booleans, Floats, Integers

_LANES = 32


@dataclass(frozen=True)
class Intervals:
    """Whom each row follows, and for how long. A subject's rows are adjacent, in order of time."""

    subject: Integers
    years: Floats

    @property
    def turn(self) -> Integers:
        """Each row's place among its subject's rows, from 0."""
        counts = np.bincount(self.subject)
        return np.arange(len(self.subject)) - (np.cumsum(counts) - counts)[self.subject]

    @property
    def share(self) -> Floats:
        """Row weights that give the mean over subjects of their change from first to last."""
        span = np.bincount(self.subject, self.years)
        return self.years / span[self.subject] / len(span)


@dataclass(frozen=True)
class Sample:
    """A row for each interval of each subject, with a response to explain by size and the rest."""

    size: Floats
    response: Floats
    covariates: pd.DataFrame
    intervals: Intervals
    scans: int = 2
    positions: Floats | None = None
    """By subject, for spatial errors and maps."""

    @property
    def subjects(self) -> int:
        return int(self.intervals.subject[-1]) + 1

    def every(self, stride: int, first: int = 0) -> "Sample":
        """Every so many subjects. They are ordered in space, so these cover the site."""
        if stride == 1:
            return self
        subject, years = self.intervals.subject, self.intervals.years
        rows = subject % stride == first
        return self._of(rows, Intervals(subject[rows] // stride, years[rows]))

    def rows(self, rows: slice) -> "Sample":
        """A run of rows. It may cut a subject in two, so it is for work that is row by row."""
        return self._of(rows, Intervals(self.intervals.subject[rows], self.intervals.years[rows]))

    def _of(self, rows: Booleans | slice, intervals: Intervals) -> "Sample":
        return Sample(
            self.size[rows], self.response[rows], self.covariates[rows], intervals, self.scans
        )


def in_blocks(
    intervals: Intervals, by_subject: Iterable[Floats], by_interval: Sequence[Floats]
) -> Floats:
    """Lay rows out as the programs' C++ reads them, in blocks of subjects with as many intervals.

    Lanes without a subject hold zeros. All the values are by row; of those `by_subject`,
    each one's first is taken.
    """
    counts, parts = np.bincount(intervals.subject), []
    for count in np.flatnonzero(np.bincount(counts)):
        first = (np.cumsum(counts) - counts)[counts == count]
        # With one interval for every subject, as from two scans, no row has to be picked out.
        is_all = len(first) == len(intervals.subject)
        turns = [slice(None) if is_all else first + turn for turn in range(count)]
        lines: list[Any] = [count, 1, *(values[turns[0]] for values in by_subject)]
        lines += [values[rows] for rows in turns for values in by_interval]
        padded = np.zeros((len(lines), len(first) + -len(first) % _LANES), np.float32)
        for line, values in zip(padded, lines, strict=True):
            line[: len(first)] = values
        parts.append(padded.reshape(len(lines), -1, _LANES).swapaxes(0, 1).ravel())
    return np.concatenate(parts)
