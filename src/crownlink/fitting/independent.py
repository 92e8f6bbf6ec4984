"""Independence Metropolis for a posterior that is nearly normal, as on a large sample.

Proposals come from the Laplace approximation, and each is accepted by Stan's own density, so the
draws are of the true posterior. One costs a single pass over the rows, with no gradient.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from crownlink.core.arrays import Floats, Integers
from crownlink.fitting.nuts import Run, Sampler
from crownlink.fitting.whitening import Whitening

log = logging.getLogger(__name__)

# As a distance in the posterior's sds.
_NEAR_THE_MODE = 0.1
_MOST_NEWTON_STEPS = 8
_WARMUP = 10
_MOST_RUNS = 3
# Beyond either of these, the normal could miss a tail of the posterior.
_LEAST_ACCEPTANCE, _HEAVIEST_WEIGHT = 0.65, 15.0
# What NUTS takes on a standard normal, should a later fit need it.
_STEP_SIZE = 0.5


def laplace(sampler: Sampler, guess: Whitening) -> Whitening | None:
    """The normal at the posterior's mode, with its curvature. None if no mode is found."""

    def cost(z: Floats) -> tuple[float, Floats]:
        density, gradient = sampler.density_at(z)
        return -density, -gradient

    sampler.use(guess)
    axes = np.eye(len(guess.centre))
    mode = minimize(cost, 0 * guess.centre, jac=True, options={"gtol": 0.02, "maxiter": 200}).x
    curvature = (sampler.gradients_at(mode - axes)[1] - sampler.gradients_at(mode + axes)[1]) / 2
    curvature = (curvature + curvature.T) / 2
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] <= 0:
        return None
    factor = guess.factor @ np.linalg.cholesky(np.linalg.inv(curvature))
    return moved_to_mode(sampler, Whitening(guess.restore(mode), factor))


def moved_to_mode(sampler: Sampler, normal: Whitening) -> Whitening | None:
    """The same normal about this sample's mode. None if Newton's steps do not settle."""
    sampler.use(normal)
    z, last = np.zeros(len(normal.centre)), np.inf
    for _ in range(_MOST_NEWTON_STEPS):
        _, step = sampler.density_at(z)
        z, length = z + step, float(np.linalg.norm(step))
        if length < _NEAR_THE_MODE:
            return replace(normal, centre=normal.restore(z))
        if not length < last:
            break
        last = length
    return None


def independent_runs(
    sampler: Sampler, normal: Whitening, chains: int, draws: int, rng: np.random.Generator
) -> Iterator[Run]:
    """The same chains at ever greater length. There are no more once the normal proves unfit."""
    z, log_weights = np.empty((chains, 0, len(normal.centre))), np.empty((chains, 0))
    uniforms = np.empty((chains, 0))
    for runs in range(_MOST_RUNS):
        more = rng.standard_normal((chains, draws + _WARMUP * (runs == 0), z.shape[2]))
        density = sampler.densities_at(normal, np.concatenate(more)).reshape(chains, -1)
        z = np.hstack([z, more])
        log_weights = np.hstack([log_weights, density + (more**2).sum(axis=2) / 2])
        uniforms = np.hstack([uniforms, rng.random(density.shape)])
        states = np.array([*map(metropolis_states, log_weights, uniforms)])[:, _WARMUP:]
        if not _is_close(log_weights, states):
            return
        points = normal.restore(np.take_along_axis(z, states[..., None], axis=1))
        parameters = sampler.model.parameters_at(sampler.sample, points)
        values = np.stack(list(parameters.values()), axis=-1)
        yield Run(list(parameters), values, points, 0, _STEP_SIZE, 0.0, density.mean(axis=1))


def metropolis_states(log_weights: Floats, uniforms: Floats) -> Integers:
    """Which proposal a chain is at after each one. A weight is the target over the proposal."""
    states, state = np.empty(len(log_weights), np.int64), 0
    for proposal, threshold in enumerate(np.log(uniforms)):
        if threshold < log_weights[proposal] - log_weights[state]:
            state = proposal
        states[proposal] = state
    return states


def _is_close(log_weights: Floats, states: Integers) -> bool:
    if not np.isfinite(log_weights).all():
        return False
    weights = np.exp(log_weights - log_weights.max())
    acceptance, heaviest = (np.diff(states) != 0).mean(), 1 / weights.mean()
    log.debug("Acceptance %.2f, heaviest weight %.1f", acceptance, heaviest)
    return bool(acceptance >= _LEAST_ACCEPTANCE and heaviest <= _HEAVIEST_WEIGHT)
