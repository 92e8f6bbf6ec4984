"""The shapes of the paper's errors: skewed t, skew normal and normal."""

import numpy as np
import pandas as pd
from scipy.special import gammaln, log_ndtr

from crownlink.core.arrays import Floats
from crownlink.fitting.model import column


def replicate(draws: pd.DataFrame, mu: Floats, sd: Floats, rng: np.random.Generator) -> Floats:
    """New growth about `mu`, row by row. The parameters in `draws` tell the kind of error."""
    if "omega" in draws:
        errors = _skew_t(column(draws, "delta"), column(draws, "omega"), mu.shape, rng)
    elif "delta" in draws:
        errors = _skew_normal(column(draws, "delta"), mu.shape, rng)
    else:
        errors = rng.standard_normal(mu.shape)
    return mu + sd * errors


def error_log_density(draw: pd.DataFrame, z: Floats) -> Floats:
    """The log density of one draw's errors, of mean 0 and sd 1, but for a constant."""
    if "delta" not in draw:
        return -(z**2) / 2
    delta = draw["delta"].item()
    if "omega" not in draw:
        mean = delta * np.sqrt(2 / np.pi)
        u = z * np.sqrt(1 - mean**2) + mean
        return -(u**2) / 2 + log_ndtr(u * delta / np.sqrt(1 - delta**2))
    omega = draw["omega"].item()
    a, b = _hansens_constants(delta, omega)
    u = b * z + a
    return -(omega + 1) / 2 * np.log1p((u / (1 + delta * np.sign(u))) ** 2 / (omega - 2))


def _hansens_constants(delta: Floats, omega: Floats) -> tuple[Floats, Floats]:
    """Hansen's a and b, which give the skewed t a mean of 0 and an sd of 1."""
    c = np.exp(gammaln((omega + 1) / 2) - gammaln(omega / 2)) / np.sqrt(np.pi * (omega - 2))
    a = 4 * delta * c * (omega - 2) / (omega - 1)
    return a, np.sqrt(1 + 3 * delta**2 - a**2)


def _skew_t(
    delta: Floats, omega: Floats, shape: tuple[int, ...], rng: np.random.Generator
) -> Floats:
    a, b = _hansens_constants(delta, omega)
    size = np.abs(rng.standard_t(omega, shape)) * np.sqrt((omega - 2) / omega)
    return (size * np.where(rng.random(shape) < (1 + delta) / 2, 1 + delta, delta - 1) - a) / b


def _skew_normal(delta: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    folded, free = np.abs(rng.standard_normal(shape)), rng.standard_normal(shape)
    mean = delta * np.sqrt(2 / np.pi)
    return (delta * folded + np.sqrt(1 - delta**2) * free - mean) / np.sqrt(1 - mean**2)
