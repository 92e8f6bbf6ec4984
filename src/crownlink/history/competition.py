"""Covariates at an interval's start, with competition freed of the crowns that its scan splits.

The parts of a split crown are each other's nearest neighbours. The linkage joins them if the tree
is seen again, and seldom if it falls, so what it finds can explain growth but not fall.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.regression import logistic_regression
from crownlink.covariates.competition import INDICES, indices_of
from crownlink.history.covariates import covariates_at
from crownlink.history.history import History
from crownlink.history.remembered import remembered

_ROWS_FOR_EACH_TERM = 10
_WEAK_PRIOR = 0.1


def covariates_of_trees(history: History, tree: Integers, scan: Integers) -> pd.DataFrame:
    """The covariates of surviving trees at these scans, with competition `among_trees`."""
    return _covariates(
        history, tree, scan, lambda at, rows: among_trees(history, at).to_numpy()[tree[rows]]
    )


def covariates_of_crowns(history: History, record: Integers, scan: Integers) -> pd.DataFrame:
    """The covariates of these records at these scans, with competition that ignores their fate."""
    tree = history.tree[record]
    return _covariates(
        history, tree, scan, lambda at, rows: _by_the_scan_alone(history, at, record[rows])
    )


def _covariates(
    history: History, tree: Integers, scan: Integers, competition: Callable[[int, Booleans], Floats]
) -> pd.DataFrame:
    """`covariates_at`, with `competition(scan, rows)` for the rows whose scan shows their tree."""
    values = pd.DataFrame(covariates_at(history, tree, scan), range(len(tree)))
    if names := list(history.stand.covariates.competition):
        for at in np.flatnonzero(np.bincount(scan)).tolist():
            rows = (scan == at) & history.is_seen[tree, at]
            values.loc[rows, names] = competition(at, rows)
    if values.isna().any(axis=None):  # a number that a later table lacks
        first = covariates_at(history, tree, history.nearest_sighting[tree, 0])
        return values.fillna(pd.DataFrame(first))
    return values


@remembered
def among_trees(history: History, scan: int) -> pd.DataFrame:
    """The indices of each tree that the scan shows, with every split crown joined, by tree."""
    stand, top = history.stand, history.top[:, scan]
    volume = np.full(len(history.tree), np.nan)  # of each whole crown, at the record of its top
    volume[top[top >= 0]] = history.crown_volume[top >= 0, scan]
    by_record = np.full((len(volume), len(INDICES)), np.nan)
    for records, counts, neighbours, distances in stand.neighbours[scan]:
        by_record[records] = indices_of(
            counts, distances, volume[records], volume.take(neighbours), stand.competition_radius
        )
    indices = pd.DataFrame(np.where(top[:, None] >= 0, by_record[top], np.nan), columns=INDICES)
    return indices[list(stand.covariates.competition)]


def _by_the_scan_alone(history: History, scan: int, records: Integers) -> Floats:
    """What `among_trees` is expected to be for each of these records, from what its scan shows.

    The rule is learnt from the trees that are seen again, and is the same whatever a record's own
    fate. This is regression calibration, so effects are not diluted by the splits either.
    """
    stand, tree = history.stand, history.tree[records]
    as_scanned = stand.covariates.competition.to_numpy(float).T[:, records]
    is_seen_again = history.nearest_sighting[:, -1] > scan
    split = _chance_of_a_split(history, scan, is_seen_again)[records]
    terms = np.vstack([np.ones_like(split), as_scanned, split, split * as_scanned])
    known = is_seen_again[tree]
    if known.sum() < _ROWS_FOR_EACH_TERM * len(terms):
        return as_scanned.T
    error = among_trees(history, scan).to_numpy().T[:, tree[known]] - as_scanned[:, known]
    return (as_scanned + np.linalg.lstsq(terms[:, known].T, error.T)[0].T @ terms).T


def _chance_of_a_split(history: History, scan: int, is_seen_again: Booleans) -> Floats:
    """Estimate each record's chance of being part of a crown, from its neighbours in its scan."""
    chance, (part, host, terms) = np.zeros(len(history.tree)), history.stand.possible_splits[scan]
    judged = is_seen_again[history.tree[part]] | is_seen_again[history.tree[host]]
    is_split = history.tree[part] == history.tree[host]
    chance[part] = expit(terms @ logistic_regression(terms[judged], is_split[judged], _WEAK_PRIOR))
    return (chance + np.bincount(host, chance[part], len(chance))).clip(0, 1)
