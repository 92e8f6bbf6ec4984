"""Draw from a posterior of few parameters that may have several modes."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from crownlink.core.arrays import Floats

_KEPT_SHARE = 0.5
_MOVES = 12

LogLikelihoods = Callable[[Floats, slice], Floats]
"""For points and some of the observations, gives an array by point and observation."""


def particle_draws(
    log_likelihoods: LogLikelihoods,
    observations: int,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Floats:
    """Sequential Monte Carlo from a standard normal prior. `shape` is particles by dimensions.

    Observations, which have to be in random order, are taken in a few at a time. So each mode
    keeps a share of the particles that goes with its mass.
    """
    points, fit, taken = rng.standard_normal(shape), np.zeros(shape[0]), 0
    while taken < observations:
        gains = log_likelihoods(points, slice(taken, 2 * taken + 10)).cumsum(axis=1, dtype=float)
        worth = 1 / (softmax(gains, axis=0) ** 2).sum(axis=0)
        last = np.flatnonzero(worth >= _KEPT_SHARE * len(points)).max(initial=0)
        marks = (np.arange(len(points)) + rng.random()) / len(points)
        kept = np.searchsorted(softmax(gains[:, last]).cumsum()[:-1], marks)
        points, fit, taken = points[kept], (fit + gains[:, last])[kept], taken + last + 1
        for _ in range(_MOVES):
            proposed = points + _jumps(points, rng)
            new_fit = log_likelihoods(proposed, slice(taken)).sum(axis=1, dtype=float)
            gain = new_fit - fit - (proposed**2 - points**2).sum(axis=1) / 2
            moves = -rng.exponential(size=len(points)) < gain
            points[moves], fit[moves] = proposed[moves], new_fit[moves]
    return rng.permutation(points)


def _jumps(points: Floats, rng: np.random.Generator) -> Floats:
    """Differences between other particles, which have the posterior's shape, in some dimensions."""
    count = len(points)
    gaps = points[rng.permutation(count)] - points[rng.permutation(count)]
    share = rng.choice([0.25, 1.0], (count, 1))
    length = rng.uniform(0.5, 2, (count, 1)) / np.sqrt(share * points.shape[1])
    return length * gaps * (rng.random(points.shape) < share)
