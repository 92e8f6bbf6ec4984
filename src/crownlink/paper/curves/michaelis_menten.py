"""The paper's curve: μ = (β₀ + xβ) v^α / (γ^α + v^α)."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit

from crownlink.config.growth import GrowthPriors
from crownlink.core.arrays import Floats, Integers
from crownlink.core.errors import ConfigError
from crownlink.fitting.model import column
from crownlink.fitting.sample import Sample
from crownlink.paper.curves.curve import Coordinate, Curve, Start

log = logging.getLogger(__name__)

# The ranges of α, and of γ's quantile among the sizes.
_STARTS = (
    ((1.5, 3), (0.05, 0.3)),
    ((0.7, 2), (0.3, 0.8)),
    ((0.6, 1), (0.9, 0.99)),
    ((2.5, 3.5), (0.98, 0.995)),
)
_PIVOT_QUANTILE = 0.01
_PIVOT_WIDTH = 1.0
# Of γ. With less its shape is not known, and with more there is little to gain.
_ESS_TO_WARP = (20, 1000)
# In log density. A mode this far below another would need a million times its volume to matter.
_NEGLIGIBLE_MODE = 15.0
_R_HAT_OF_TWO_MODES = 1.3


@dataclass(frozen=True)
class MichaelisMenten(Curve):
    alpha_bounds: Sequence[float]
    gamma_bounds: Sequence[float]
    pivot: float = 0.0
    """Where growth_fast.stan bends γ's coordinate. The default width leaves it straight."""
    pivot_width: float = 1e6

    in_words = "a generalised Michaelis-Menten function of size"
    level_in_words = "the growth asymptote"

    @classmethod
    def for_sample(cls, sample: Sample, priors: GrowthPriors) -> Self:
        gamma_max = priors.gamma_max or float(sample.size.max())
        if priors.gamma_min >= gamma_max:
            raise ConfigError(
                f"growth.priors.gamma_min is {priors.gamma_min:g}, but γ's upper bound is "
                f"{gamma_max:g}. Lower it, or raise growth.priors.gamma_max."
            )
        return cls(list(priors.alpha), [priors.gamma_min, gamma_max])

    def mean(self, draws: pd.DataFrame, volume: Floats, level: Floats) -> Floats:
        return level * self.effect_factor(draws, volume)

    def effect_factor(self, draws: pd.DataFrame, volume: Floats) -> Floats:
        # A difference of logarithms spares one for each pair of draw and tree.
        return _saturation(column(draws, "alpha"), np.log(volume) - np.log(column(draws, "gamma")))

    def packed_size(self, volume: Floats) -> Floats:
        return np.log(volume)

    def starts(
        self, sample: Sample, reference_volume: float, rng: np.random.Generator
    ) -> Iterator[Start]:
        return saturating_starts(sample, reference_volume, rng)

    @property
    def shape(self) -> list[Coordinate]:
        return [Coordinate("alpha", *self.alpha_bounds), Coordinate("gamma", *self.gamma_bounds)]

    def straightened(
        self, points: Floats, coordinates: Sequence[Coordinate], references: tuple[float, float]
    ) -> tuple[Self, Floats]:
        """Moves the levels to the new reference volume, and bends γ at its lowest draws."""
        names, low, high = map(np.array, zip(*coordinates, strict=True))
        alpha, gamma = (low[i] + (high[i] - low[i]) * expit(points[..., i : i + 1]) for i in (0, 1))
        before, after = (_saturation(alpha, np.log(volume / gamma)) for volume in references)
        is_level, is_logarithm = np.char.startswith(names, "reference_"), np.isfinite(low)
        levels = np.where(is_logarithm, points + np.log(after / before), points * after / before)
        moved = np.where(is_level, levels, points)

        pivot = float(np.quantile(points[..., 1], _PIVOT_QUANTILE))
        moved[..., 1] = _PIVOT_WIDTH * np.arcsinh((points[..., 1] - pivot) / _PIVOT_WIDTH)
        return replace(self, pivot=pivot, pivot_width=_PIVOT_WIDTH), moved

    def unbent(self, points: Floats) -> Floats:
        straight, width = points.copy(), self.pivot_width
        straight[..., 1] = self.pivot + width * np.sinh(points[..., 1] / width)
        return straight

    def needs_warp(self, convergence: pd.DataFrame) -> bool:
        return bool(_ESS_TO_WARP[0] < convergence.at["gamma", "ess_bulk"] < _ESS_TO_WARP[1])

    def in_main_mode(self, log_density: Floats) -> Integers:
        """Copies of the other chains take the place of any that are caught in a negligible mode.

        Where small trees grow and large ones shrink, a rising and a falling curve are both modes.
        No chain crosses between them, so each would count as often as it happened to be found.
        """
        behind = log_density.max() - log_density
        if behind.max() > _NEGLIGIBLE_MODE:
            log.info("Pilot chains lie %s below the best in log density", behind.round())
        return np.resize(np.flatnonzero(behind <= _NEGLIGIBLE_MODE), len(behind))

    def has_two_modes(self, convergence: pd.DataFrame) -> bool:
        return bool((convergence["r_hat"] > _R_HAT_OF_TWO_MODES).any())


def saturating_starts(
    sample: Sample, reference_volume: float, rng: np.random.Generator
) -> Iterator[Start]:
    """Starts that range from a curve that the small trees set to one that only the largest do."""
    for alphas, quantiles in _STARTS:
        alpha = rng.uniform(*alphas)
        gamma = float(np.quantile(sample.size, rng.uniform(*quantiles)))
        share = _saturation(alpha, np.log(sample.size / gamma))
        at_reference = _saturation(alpha, np.log(reference_volume / gamma))
        level = at_reference * (share @ sample.response) / (share @ share)
        yield Start({"alpha": alpha, "gamma": gamma}, float(level))


def _saturation(alpha: Floats | float, log_size: Floats) -> Floats:
    """The share of the asymptote that a tree reaches, from the logarithm of its volume over γ."""
    return expit(alpha * log_size)
