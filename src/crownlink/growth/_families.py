"""The growth models in NumPy: their means, and draws from their errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, gammaln

from crownlink._arrays import Floats

FAMILIES = {"skew_t": 1, "skew_normal": 2, "normal": 3, "linear": 4}
"""As growth.stan numbers them."""


def scaled_volume(volume: Floats, shared: Mapping[str, Any]) -> Floats:
    return (volume - shared["volume_mean"]) / shared["volume_sd"]


def saturation(draws: pd.DataFrame, volume: Floats) -> Floats:
    """The share of the asymptote that is reached, shaped (draw, tree). 1 for the linear model."""
    if "alpha" not in draws:
        return np.ones((len(draws), len(volume)))
    return expit(_column(draws, "alpha") * (np.log(volume) - np.log(_column(draws, "gamma"))))


def expected_growth(
    draws: pd.DataFrame, volume: Floats, covariates: pd.DataFrame, shared: Mapping[str, Any]
) -> Floats:
    """μ, shaped (draw, tree)."""
    effects = draws[[f"beta[{name}]" for name in covariates]].to_numpy(float)
    level = _column(draws, "beta0") + effects @ covariates.to_numpy(float).T
    if "beta_volume" in draws:
        level = level + _column(draws, "beta_volume") * scaled_volume(volume, shared)
    return level * saturation(draws, volume)


def spread(draws: pd.DataFrame, volume: Floats, years: Floats, shared: Mapping[str, Any]) -> Floats:
    """The sd of growth about μ. It broadcasts to (draw, tree)."""
    sd = _column(draws, "tau")
    if "spread_power" in draws:
        sd = sd * np.exp(_column(draws, "spread_power") * np.log(volume / shared["spread_volume"]))
    if "interval_power" in draws:
        sd = sd * np.exp(_column(draws, "interval_power") * np.log(years / shared["spread_years"]))
    return sd


def replicate(draws: pd.DataFrame, mu: Floats, sd: Floats, rng: np.random.Generator) -> Floats:
    """New growth about `mu`, row by row. The parameters in `draws` tell the kind of error."""
    if "omega" in draws:
        errors = _skew_t(_column(draws, "delta"), _column(draws, "omega"), mu.shape, rng)
    elif "delta" in draws:
        errors = _skew_normal(_column(draws, "delta"), mu.shape, rng)
    else:
        errors = rng.standard_normal(mu.shape)
    return mu + sd * errors


def _column(draws: pd.DataFrame, name: str) -> Floats:
    return draws[name].to_numpy()[:, None]


def _skew_t(
    delta: Floats, omega: Floats, shape: tuple[int, ...], rng: np.random.Generator
) -> Floats:
    """a, b and c are Hansen's constants."""
    c = np.exp(gammaln((omega + 1) / 2) - gammaln(omega / 2)) / np.sqrt(np.pi * (omega - 2))
    a = 4 * delta * c * (omega - 2) / (omega - 1)
    b = np.sqrt(1 + 3 * delta**2 - a**2)
    size = np.abs(rng.standard_t(omega, shape)) * np.sqrt((omega - 2) / omega)
    return (size * np.where(rng.random(shape) < (1 + delta) / 2, 1 + delta, delta - 1) - a) / b


def _skew_normal(delta: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    folded, free = np.abs(rng.standard_normal(shape)), rng.standard_normal(shape)
    mean = delta * np.sqrt(2 / np.pi)
    return (delta * folded + np.sqrt(1 - delta**2) * free - mean) / np.sqrt(1 - mean**2)
