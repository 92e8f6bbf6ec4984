"""Draw from a posterior of few parameters that may have several modes."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from crownlink.core.arrays import Floats

_KEPT_SHARE = 0.5
_MOVES = 25


def tempered_draws(
    log_likelihood: Callable[[Floats], Floats],
    dimensions: int,
    particles: int,
    rng: np.random.Generator,
) -> Floats:
    """Sequential Monte Carlo from a standard normal prior. Points are by particle and dimension.

    The likelihood is brought in by steps, so each mode keeps a share that goes with its mass.
    """
    points = rng.standard_normal((particles, dimensions))
    fit, power = log_likelihood(points), 0.0
    while power < 1:
        step = _next_step(fit, 1 - power)
        power = 1.0 if step == 1 - power else power + step
        marks = (np.arange(particles) + rng.random()) / particles
        kept = np.searchsorted(softmax(step * fit).cumsum()[:-1], marks)
        points, fit = points[kept], fit[kept]
        for _ in range(_MOVES):
            proposed = points + _jumps(points, rng)
            new_fit = log_likelihood(proposed)
            gain = power * (new_fit - fit) - (proposed**2 - points**2).sum(axis=1) / 2
            moves = -rng.exponential(size=particles) < gain
            points[moves], fit[moves] = proposed[moves], new_fit[moves]
    return rng.permutation(points)


def _next_step(fit: Floats, left: float) -> float:
    """The rise in the likelihood's power that leaves half of the particles' worth."""

    def surplus(step: float) -> float:
        return 1 / (softmax(step * fit) ** 2).sum() - _KEPT_SHARE * len(fit)

    return left if surplus(left) >= 0 else brentq(surplus, 0, left)


def _jumps(points: Floats, rng: np.random.Generator) -> Floats:
    """Differences between other particles, which have the posterior's shape, in some dimensions."""
    count = len(points)
    gaps = points[rng.permutation(count)] - points[rng.permutation(count)]
    share = rng.choice([0.25, 1.0], (count, 1))
    length = rng.uniform(0.5, 2, (count, 1)) / np.sqrt(share * points.shape[1])
    return length * gaps * (rng.random(points.shape) < share)
