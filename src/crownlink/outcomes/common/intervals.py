"""Each tree's growth from one measure to the next, and the size that it is set against."""

import numpy as np

from crownlink.core.arrays import Floats, side_by_side
from crownlink.fitting.sample import Intervals

_ROWS_FOR_EACH_TERM = 20
_LEAST_SHARE_OF_MEAN = 0.1


def between_sightings(
    sizes: Floats, years: Floats, covariates: Floats, size: str
) -> tuple[Intervals, Floats, Floats]:
    """The intervals, their sizes and their annual growth, from sizes by tree and scan.

    `covariates` have a row for each interval.
    """
    tree, scan = np.nonzero(~np.isnan(sizes))
    seen, time = sizes[tree, scan], years[scan]
    start = np.flatnonzero(tree[:-1] == tree[1:])
    intervals = Intervals(tree[start], time[start + 1] - time[start])
    growth = (seen[start + 1] - seen[start]) / intervals.years
    if size == "first":
        return intervals, seen[start], growth
    sightings = np.bincount(tree)
    mean_size, mean_time = (
        (np.bincount(tree, v) / sightings)[intervals.subject] for v in (seen, time)
    )
    if size == "mean":
        return intervals, mean_size, growth
    terms = _terms(mean_size, covariates)
    terms *= (time[start] - mean_time)[:, None]
    coefficients = np.linalg.lstsq(terms.T @ terms, terms.T @ (seen[start] / mean_size - 1))[0]
    share_of_mean = np.maximum(1 + terms @ coefficients, _LEAST_SHARE_OF_MEAN)
    return intervals, mean_size * share_of_mean, growth


def starting_sizes(volumes: Floats, years: Floats, size: str) -> Floats:
    """The size of each tree's first interval, or its one volume if it has no interval."""
    sizes, is_linked = np.nanmax(volumes, axis=1), (~np.isnan(volumes)).sum(axis=1) > 1
    if is_linked.any():
        no_covariates = np.empty(((~np.isnan(volumes)).sum() - len(volumes), 0))
        intervals, by_row, _ = between_sightings(volumes[is_linked], years, no_covariates, size)
        sizes[is_linked] = by_row[intervals.turn == 0]
    return sizes


def _terms(mean_size: Floats, x: Floats) -> Floats:
    """Predictors of relative growth. Too many would fit, and so bring back, each tree's noise."""
    log_size = np.log(mean_size)
    size = ((log_size - log_size.mean()) / (log_size.std() or 1)).clip(-2.5, 2.5)
    terms = [np.ones_like(size), size, *x.T, size**2, *(x.T * size), size**2 * size]
    return side_by_side(terms[: max(len(size) // _ROWS_FOR_EACH_TERM, 1)])
