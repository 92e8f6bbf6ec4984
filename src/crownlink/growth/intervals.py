"""Each tree's growth from one sighting to the next, and the size that it is set against."""

from dataclasses import dataclass

import numpy as np

from crownlink.core.arrays import Floats, Integers

_ROWS_FOR_EACH_TERM = 20
_LEAST_SHARE_OF_MEAN = 0.1


@dataclass(frozen=True)
class Intervals:
    """A tree's rows are adjacent, and in order of time."""

    tree: Integers
    years: Floats

    @property
    def turn(self) -> Integers:
        """Counts each tree's rows from 0."""
        counts = np.bincount(self.tree)
        return np.arange(len(self.tree)) - (np.cumsum(counts) - counts)[self.tree]

    @property
    def share(self) -> Floats:
        """Weights for a mean over trees of their growth from first sighting to last."""
        span = np.bincount(self.tree, self.years)
        return self.years / span[self.tree] / len(span)


def between_sightings(
    volumes: Floats, years: Floats, covariates: Floats, size: str
) -> tuple[Intervals, Floats, Floats]:
    """The intervals, their sizes and their annual growth, from volumes shaped (tree, scan)."""
    tree, scan = np.nonzero(~np.isnan(volumes))
    seen, time = volumes[tree, scan], years[scan]
    start = np.flatnonzero(tree[:-1] == tree[1:])
    intervals = Intervals(tree[start], time[start + 1] - time[start])
    growth = (seen[start + 1] - seen[start]) / intervals.years
    if size == "first":
        return intervals, seen[start], growth
    sightings = np.bincount(tree)
    mean_volume, mean_time = (
        (np.bincount(tree, v) / sightings)[intervals.tree] for v in (seen, time)
    )
    if size == "mean":
        return intervals, mean_volume, growth
    terms = _terms(mean_volume, covariates[intervals.tree]) * (time[start] - mean_time)[:, None]
    coefficients = np.linalg.lstsq(terms.T @ terms, terms.T @ (seen[start] / mean_volume - 1))[0]
    share_of_mean = np.maximum(1 + terms @ coefficients, _LEAST_SHARE_OF_MEAN)
    return intervals, mean_volume * share_of_mean, growth


def starting_sizes(volumes: Floats, years: Floats, size: str) -> Floats:
    """The size of each tree's first interval, or its one volume if it has no interval."""
    sizes, is_linked = np.nanmax(volumes, axis=1), (~np.isnan(volumes)).sum(axis=1) > 1
    if is_linked.any():
        no_covariates = np.empty((is_linked.sum(), 0))
        intervals, by_row, _ = between_sightings(volumes[is_linked], years, no_covariates, size)
        sizes[is_linked] = by_row[intervals.turn == 0]
    return sizes


def _terms(mean_volume: Floats, x: Floats) -> Floats:
    """Predictors of relative growth. Too many would fit, and so bring back, each tree's noise."""
    log_volume = np.log(mean_volume)
    size = ((log_volume - log_volume.mean()) / (log_volume.std() or 1)).clip(-2.5, 2.5)[:, None]
    terms = np.hstack([np.ones_like(size), size, x, size**2, x * size, size**3])
    return terms[:, : max(len(terms) // _ROWS_FOR_EACH_TERM, 1)]
