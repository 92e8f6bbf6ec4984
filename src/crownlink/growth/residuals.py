"""How growth scatters about the curve: the spread and the shape of its errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import gammaln

from crownlink.config.growth import Form
from crownlink.core.arrays import Floats
from crownlink.growth.curves.curve import column
from crownlink.growth.sample import GrowthSample

_UNLIKE_LENGTHS = 0.2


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


def _skew_t(
    delta: Floats, omega: Floats, shape: tuple[int, ...], rng: np.random.Generator
) -> Floats:
    """Draws of mean 0 and sd 1 from Hansen's skewed t, whose constants are a, b and c."""
    c = np.exp(gammaln((omega + 1) / 2) - gammaln(omega / 2)) / np.sqrt(np.pi * (omega - 2))
    a = 4 * delta * c * (omega - 2) / (omega - 1)
    b = np.sqrt(1 + 3 * delta**2 - a**2)
    size = np.abs(rng.standard_t(omega, shape)) * np.sqrt((omega - 2) / omega)
    return (size * np.where(rng.random(shape) < (1 + delta) / 2, 1 + delta, delta - 1) - a) / b


def _skew_normal(delta: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    folded, free = np.abs(rng.standard_normal(shape)), rng.standard_normal(shape)
    mean = delta * np.sqrt(2 / np.pi)
    return (delta * folded + np.sqrt(1 - delta**2) * free - mean) / np.sqrt(1 - mean**2)
