"""How growth scatters about the curve: the spread and the shape of its errors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import gammaln, log_ndtr

from crownlink.config.growth import Form
from crownlink.core.arrays import Floats
from crownlink.growth.curves.curve import column
from crownlink.growth.sample import GrowthSample

_UNLIKE_LENGTHS = 0.2
# For finite differences, in units of the errors' scale.
_STEP = 0.02


class Working(NamedTuple):
    """A fit's rows as weighted least squares would see them."""

    predictor: Floats
    residuals: Floats
    """In units of `scale`. Each is its row's pull on the fit, so an outlier's may be small."""
    weights: Floats
    scale: Floats

    @classmethod
    def of_errors(
        cls, log_density: Callable[[Floats], Floats], growth: Floats, centre: Floats, scale: Floats
    ) -> Self:
        """For growth = centre + scale z, given the density of z."""
        z = (growth - centre) / scale
        below, at, above = (log_density(z + step) for step in (-_STEP, 0, _STEP))
        pull = (below - above) / (2 * _STEP)
        # A fit that has not converged can have any curvature.
        information = max(np.mean(2 * at - below - above) / _STEP**2, 0.1 * np.mean(pull**2))
        return cls(centre, pull / information, np.full(len(z), information), scale)


@dataclass(frozen=True)
class Spread:
    """What the errors' sd depends on, and how many of a tree's errors are correlated."""

    by_size: int
    by_years: int
    spread_volume: float
    """With `spread_years`, where the sd is τ."""
    spread_years: float
    intervals: int
    lags: int
    """The most intervals by which two rows of one tree lie apart."""

    @classmethod
    def for_sample(cls, sample: GrowthSample, form: Form) -> Self:
        return cls(
            by_size=int(form.spread == "power"),
            by_years=int(np.ptp(np.log(sample.intervals.years)) > _UNLIKE_LENGTHS),
            spread_volume=float(np.median(sample.volume)),
            spread_years=float(np.median(sample.intervals.years)),
            intervals=sample.scans - 1,
            lags=int(sample.intervals.turn.max()),
        )

    def sd(self, draws: pd.DataFrame, volume: Floats, years: Floats) -> Floats:
        """The sd of growth about μ. It broadcasts to (draw, tree)."""
        sd = column(draws, "tau")
        if self.by_size:
            sd = sd * np.exp(column(draws, "spread_power") * np.log(volume / self.spread_volume))
        if self.by_years:
            sd = sd * np.exp(column(draws, "interval_power") * np.log(years / self.spread_years))
        return sd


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
    """Of one draw's errors, which have mean 0 and sd 1, but for a constant."""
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
    """His a and b, which give the skewed t a mean of 0 and an sd of 1."""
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
