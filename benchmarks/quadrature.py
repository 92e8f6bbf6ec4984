"""The posterior of the simulation's growth model without Stan, in a few hundredths of a second.

Given α, γ and τ the model is linear with normal priors, so the βs integrate out. α and γ lie on a
grid. With hundreds of rows τ is known to a few percent, and is taken at its best value for each.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, log_ndtr, softmax
from scipy.stats import truncnorm

from crownlink.config.growth import GrowthPriors
from crownlink.fitting.sample import Sample

_FIRST_CELLS = 18, 24
_LEAST_ALPHA, _LEAST_GAMMA = 0.02, 0.2


def posterior_draws(
    sample: Sample, priors: GrowthPriors, count: int, rng: np.random.Generator, fineness: int
) -> pd.DataFrame:
    """Draws under the normal model with one τ, for priors with both sds set and β₀ above 0.

    The grid has `fineness` times the cells of a first one, in each direction.
    """
    low = np.log([max(priors.alpha[0], _LEAST_ALPHA), max(priors.gamma_min, _LEAST_GAMMA)])
    high = np.log([priors.alpha[1], priors.gamma_max or sample.size.max()])
    # A first, coarse grid finds where the second should lie.
    for cells in (_FIRST_CELLS, np.multiply(_FIRST_CELLS, fineness)):
        step = (high - low) / cells
        grid = low + step * (np.indices(cells).reshape(2, -1).T + 0.5)
        log_mass, mean, covariance, variance = _given_the_shape(sample, priors, grid)
        held = grid[log_mass > log_mass.max() - 12]
        low = np.maximum(low, held.min(axis=0) - 1.5 * step)
        high = np.minimum(high, held.max(axis=0) + 1.5 * step)

    cell = rng.choice(len(grid), count, p=softmax(log_mass))
    shape = np.exp(grid[cell] + step * rng.uniform(-0.5, 0.5, (count, 2)))
    factor, noise = np.linalg.cholesky(covariance[cell]), rng.standard_normal(mean[cell].shape)
    least = -mean[cell, 0] / factor[:, 0, 0]  # at which β₀ is 0
    if (again := noise[:, 0] <= least).any():
        noise[again, 0] = truncnorm.rvs(least[again], np.inf, random_state=rng)
    beta = mean[cell] + np.einsum("nij,nj->ni", factor, noise)
    freedom = len(sample.size) - beta.shape[1]
    tau = np.sqrt(variance[cell] * freedom / rng.chisquare(freedom - 1, count))
    names = ["alpha", "gamma", "beta0", *(f"beta[{name}]" for name in sample.covariates), "tau"]
    return pd.DataFrame(np.column_stack([shape, beta, tau]), columns=names)


def _given_the_shape(
    sample: Sample, priors: GrowthPriors, grid: np.ndarray
) -> tuple[np.ndarray, ...]:
    """For each log α and log γ: its log mass, the βs' mean and covariance, and τ²."""
    x = np.column_stack([np.ones(len(sample.size)), sample.covariates])
    growth, (rows, terms) = sample.response, x.shape
    # Sizes are shared out between close knots, so that the curve is needed only at those.
    log_size = np.log(sample.size)
    knots = np.linspace(log_size.min(), log_size.max(), 120)
    shares = np.maximum(1 - np.abs(log_size - knots[:, None]) / (knots[1] - knots[0]), 0)
    saturation = expit(np.exp(grid[:, :1]) * (knots - grid[:, 1:]))
    products = shares @ np.einsum("ni,nj->nij", x, x).reshape(rows, -1)
    gram = (saturation**2 @ products).reshape(-1, terms, terms)
    moment = saturation @ (shares @ (x * growth[:, None]))

    prior = np.array([priors.beta0_sd, *[priors.beta_sd] * (terms - 1)], float) ** -2
    variance = np.full(len(grid), growth.var())
    for _ in range(2):
        precision = gram / variance[:, None, None] + np.diag(prior)
        covariance = np.linalg.inv(precision)
        mean = np.einsum("nij,nj->ni", covariance, moment) / variance[:, None]
        fitted = np.einsum("ni,ni->n", mean, 2 * moment - np.einsum("nij,nj->ni", gram, mean))
        variance = (growth @ growth - fitted) / (rows - terms)
    log_mass = (
        -(rows - 1) / 2 * np.log(variance)
        - (mean**2 @ prior + np.linalg.slogdet(precision)[1]) / 2
        + log_ndtr(mean[:, 0] / np.sqrt(covariance[:, 0, 0]))
        + grid.sum(axis=1)  # the priors are uniform in α and γ, not in their logarithms
    )
    return log_mass, mean, covariance, variance
