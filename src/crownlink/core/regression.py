"""Small regressions with normal priors, for models that are refitted often."""

import numpy as np
from scipy.special import expit

from crownlink.core.arrays import Booleans, Floats

_NEWTON_STEPS = 12
# The next step would be about the square of this.
_SETTLED = 1e-4


def logistic_regression(
    terms: Floats, happened: Booleans | Floats, precision: float, mean: Floats | float = 0.0
) -> Floats:
    """The most probable coefficients, under a prior of this `mean` and `precision` for each."""
    slopes, prior = np.zeros(terms.shape[1]), precision * np.eye(terms.shape[1])
    terms = np.asfortranarray(terms)  # several times as quick for long columns
    for _ in range(_NEWTON_STEPS):
        chance = expit(terms @ slopes)
        information = terms.T @ (terms * (chance * (1 - chance))[:, None]) + prior
        step = np.linalg.solve(information, (happened - chance) @ terms - prior @ (slopes - mean))
        slopes += step
        if np.abs(step).max() < _SETTLED:
            break
    return slopes


def linear_regression(
    terms: Floats, response: Floats, weights: Floats, mean: Floats, sd: Floats
) -> tuple[Floats, Floats]:
    """The coefficients' posterior mean and covariance. `weights` are the rows' precisions."""
    prior = np.diag(sd**-2.0)
    covariance = np.linalg.inv(terms.T @ (terms * weights[:, None]) + prior)
    return covariance @ (terms.T @ (weights * response) + prior @ mean), covariance
