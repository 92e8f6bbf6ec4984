"""Move the mixtures' shares and variances together, with their memberships summed out.

Given each tree's memberships, as in `parameters`, these can only creep: more wide trees need a
smaller tight variance, which needs other memberships. This move follows such ridges by Hamiltonian
Monte Carlo on the density in `mixtures`. Leapfrog steps are reversible and keep volume, so
accepting their end by its change in energy leaves the posterior unchanged. Warm-up sets the axes
and the step, and after it they are fixed.
"""

import copy
import math

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.compiled import compiled
from crownlink.linkage.demographic.links import Links
from crownlink.linkage.demographic.mixtures import log_density, move_to, point_of, room_at
from crownlink.linkage.demographic.types import Hyperpriors, Parameters

FIRST_STEP = 0.4
_LEAPS = 3
_LONGEST_STEP = 0.6
_WANTED_ACCEPTANCE = 0.75
_NUDGE = 1e-5
# A share that may be 0 has a long flat tail in log odds, and then a wall. This keeps steps short.
_LEAST_PRECISION = 4.0
# A coordinate this many sds from a bound, or fewer, would have most paths refused. It stays put.
_CLEARANCE = 2.0


def curvature_at(now: Parameters, links: Links) -> Floats:
    """The negative Hessian of the log density, by differences of its gradient."""
    point, trial, (_, gradient) = point_of(now), copy.deepcopy(now), log_density(now, links)
    rows = []
    for nudge in _NUDGE * np.eye(len(point)):
        move_to(point + nudge, trial)
        rows.append((gradient - log_density(trial, links)[1]) / _NUDGE)
    return (np.array(rows) + np.transpose(rows)) / 2


def axes_for(curvature: Floats, now: Parameters, hyper: Hyperpriors) -> Floats:
    """Columns along which the posterior is about a standard normal."""

    def axes_of(precision: Floats) -> Floats:
        values, vectors = np.linalg.eigh(precision)
        return vectors / np.sqrt(np.abs(values) + _LEAST_PRECISION)

    sd = np.linalg.norm(axes_of(curvature), axis=1)
    is_free = room_at(point_of(now), hyper) > _CLEARANCE * sd
    axes = np.zeros((len(sd), is_free.sum()))
    axes[is_free] = axes_of(curvature[np.ix_(is_free, is_free)])
    return axes


def tuned(step: float, acceptance: float) -> float:
    """The step for warm-up's next move."""
    return min(step * math.exp(0.2 * (acceptance - _WANTED_ACCEPTANCE)), _LONGEST_STEP)


@compiled
def hamiltonian_move(
    now: Parameters,
    links: Links,
    at_start: tuple[float, Floats],
    hyper: Hyperpriors,
    axes: Floats,
    step: float,
    rng: np.random.Generator,
) -> float:
    """Make one move, given the `log_density` at its start. Returns its chance of acceptance."""
    point = start = point_of(now)
    momentum = np.array([rng.standard_normal() for _ in range(axes.shape[1])])
    density, gradient = at_start
    energy = _dot(momentum, momentum) / 2 - density
    for _ in range(_LEAPS):
        momentum += step / 2 * _times(axes.T, gradient)
        point = point + step * _times(axes, momentum)
        move_to(point, now)
        density, gradient = log_density(now, links)
        momentum += step / 2 * _times(axes.T, gradient)
    gain = energy - (_dot(momentum, momentum) / 2 - density)
    is_allowed = math.isfinite(gain) and room_at(point, hyper).min() >= -1e-12
    chance = math.exp(min(gain, 0.0)) if is_allowed else 0.0
    if rng.random() >= chance:
        move_to(start, now)
    return chance


# numba's own products call BLAS, whose rounding can depend on its number of threads.


@compiled
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@compiled
def _times(matrix: Floats, vector: Floats) -> Floats:
    product = np.zeros(len(matrix))
    for i in range(len(matrix)):
        for j in range(len(vector)):
            product[i] += matrix[i, j] * vector[j]
    return product
