"""Draw the parameters, given the sums that `statistics` gathers.

Each is drawn from its conditional posterior given those sums and the other parameters: a gamma,
beta, Dirichlet or normal, or for a variance an inverse gamma between bounds, by a slice sampler.
As Gibbs updates, they leave the posterior unchanged. docs/linkage.md lists the priors.
"""

import math

import numpy as np

from crownlink.core.compiled import compiled
from crownlink.linkage.conditionals import draw_variance
from crownlink.linkage.demographic import priors as prior
from crownlink.linkage.demographic.statistics import Statistics
from crownlink.linkage.demographic.types import (
    TIGHT,
    VOLUME_CHANGE,
    WIDE,
    Hyperpriors,
    Parameters,
)

# Keeps every weight above 0, so that ratios of weights exist.
_TINY = 1e-12


@compiled
def _gamma(shape: float, rng: np.random.Generator) -> float:
    return max(rng.standard_gamma(shape), _TINY)


@compiled
def _beta(hits: float, misses: float, rng: np.random.Generator) -> float:
    hit = _gamma(hits, rng)
    return min(hit / (hit + _gamma(misses, rng)), 1 - _TINY)


@compiled
def update_shares(
    now: Parameters, sums: Statistics, hyper: Hyperpriors, rng: np.random.Generator
) -> None:
    """Draw the trees' abundances, the chances of splits and misses, and the mixtures' shares."""
    scans, _, classes = sums.trees.shape
    for c in range(classes):
        for first in range(scans):
            for last in range(first, scans):
                count = _gamma(prior.TREES_SHAPE + sums.trees[first, last, c], rng)
                now.expected_trees[first, last, c] = count / (1 + hyper.trees_rate)
        split, whole = prior.SPLIT
        for seen in range(2, scans + 1):
            trees = 0.0
            for splits in range(seen):
                count = sums.sightings[c, seen, splits]
                split, whole = split + count * splits, whole + count * (seen - splits)
                trees += count
            if trees:
                # Trees that would be split in every scan are ruled out. Drawing how many there
                # would have been makes the update conjugate.
                ruled_out = now.split[c] ** seen
                split += seen * rng.poisson(_gamma(trees, rng) * ruled_out / (1 - ruled_out))
        now.split[c] = _beta(split, whole, rng)
    now.miss[0] = _beta(prior.MISS[0] + sums.between[0], prior.MISS[1] + sums.between[1], rng)
    for kind in range(2):
        wide, tight = prior.WIDE[kind]
        now.wide[kind] = _beta(wide + sums.wide[kind, WIDE], tight + sums.wide[kind, TIGHT], rng)
    for part in range(2):
        total = 0.0
        for kind in range(4):
            now.outliers[part, kind] = _gamma(prior.OUTLIERS[kind] + sums.outliers[part, kind], rng)
            total += now.outliers[part, kind]
        for kind in range(4):
            now.outliers[part, kind] /= total
    shape, scale = prior.PIECE_SPREAD
    now.piece_spread[0] = (scale + sums.pieces[1]) / _gamma(shape + sums.pieces[0], rng)


@compiled
def update_variances(
    now: Parameters, sums: Statistics, hyper: Hyperpriors, rng: np.random.Generator
) -> None:
    """Draw each class's variances, the scales that they share, and the outliers' variances."""
    classes = now.variance.shape[1]
    for row in range(4):
        precision = 0.0
        for c in range(classes):
            low, high = hyper.least_variance[row, c], hyper.most_variance[row]
            if row >= VOLUME_CHANGE:
                shape, scale = _squares(now, sums, row - VOLUME_CHANGE, 0, c)
            else:
                shape, scale = sums.position[row, c, 0], sums.position[row, c, 1]
                if row == TIGHT:  # the tight variance stays below the wide one
                    high = now.variance[WIDE, c]
                else:
                    low = now.variance[TIGHT, c]
            shape += prior.VARIANCE_SHAPE
            scale += prior.VARIANCE_SHAPE * now.variance_scale[row]
            now.variance[row, c] = draw_variance(now.variance[row, c], shape, scale, low, high, rng)
            precision += prior.VARIANCE_SHAPE / now.variance[row, c]
        now.variance_scale[row] = _gamma(1 + prior.VARIANCE_SHAPE * classes, rng) / (
            1 / hyper.usual_variance[row] + precision
        )
    for mark in range(2):
        shape, scale = prior.OUTLIER_SHAPE, prior.OUTLIER_SCALE[mark]
        for c in range(classes):
            count, squares = _squares(now, sums, mark, 1, c)
            shape, scale = shape + count, scale + squares
        low, high = prior.LEAST_OUTLIER_VARIANCE[mark], prior.MOST_OUTLIER_VARIANCE[mark]
        now.outlier_variance[mark] = draw_variance(
            now.outlier_variance[mark], shape, scale, low, high, rng
        )


@compiled
def _squares(now: Parameters, sums: Statistics, mark: int, odd: int, c: int) -> tuple[float, float]:
    """Half the count of changes, and half their weighted squares about the usual change."""
    count, squares = 0.0, 0.0
    for b in range(now.level.shape[1]):
        for a in range(b):
            totals = sums.change[mark, odd, a, b, c]
            shift = now.level[mark, b, c] - now.level[mark, a, c]
            about = max(totals[3] - 2 * shift * totals[2] + shift**2 * totals[1], 0.0)
            count, squares = count + totals[0], squares + about / (1 if odd else b - a)
    return count / 2, squares / 2


@compiled
def update_levels(now: Parameters, sums: Statistics, rng: np.random.Generator) -> None:
    """Draw each later scan's usual level of log volume and log height, by class."""
    _, scans, classes = now.level.shape
    for mark in range(2):
        closeness = 1 / prior.LEVEL_SD[mark] ** 2
        for scan in range(1, scans):
            # The mean is drawn with the classes' levels integrated out, and then they are.
            precision, pull = 1 / prior.MEAN_LEVEL_SD**2, 0.0
            for c in range(classes):
                evidence, level_pull = _level_evidence(now, sums, mark, scan, c)
                precision += evidence * closeness / (evidence + closeness)
                pull += level_pull * closeness / (evidence + closeness)
            mean = now.mean_level[mark, scan] = _normal(pull, precision, rng)
            for c in range(classes):
                evidence, level_pull = _level_evidence(now, sums, mark, scan, c)
                level = _normal(level_pull + closeness * mean, evidence + closeness, rng)
                now.level[mark, scan, c] = level


@compiled
def _level_evidence(
    now: Parameters, sums: Statistics, mark: int, scan: int, c: int
) -> tuple[float, float]:
    """The precision that the changes give one level, and that times the level they point to."""
    precision, pull = 0.0, 0.0
    for other in range(now.level.shape[1]):
        a, b = min(scan, other), max(scan, other)
        if other == scan:
            continue
        for odd in range(2):
            usual = (b - a) * now.variance[VOLUME_CHANGE + mark, c]
            variance = now.outlier_variance[mark] if odd else usual
            totals = sums.change[mark, odd, a, b, c]
            change = totals[2] if scan == b else -totals[2]
            precision += totals[1] / variance
            pull += (totals[1] * now.level[mark, other, c] + change) / variance
    return precision, pull


@compiled
def _normal(pull: float, precision: float, rng: np.random.Generator) -> float:
    """A draw from the normal of this precision, whose mean is `pull` over it."""
    return pull / precision + rng.standard_normal() / math.sqrt(precision)
