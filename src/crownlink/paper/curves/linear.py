"""A straight line: μ = β₀ + xβ + `beta_volume` × the standardised size."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from crownlink.config.growth import GrowthPriors
from crownlink.core.arrays import Floats
from crownlink.fitting.model import column
from crownlink.fitting.sample import Sample
from crownlink.paper.curves.curve import Curve, Start
from crownlink.paper.curves.michaelis_menten import saturating_starts


@dataclass(frozen=True)
class Linear(Curve):
    volume_mean: float
    volume_sd: float

    in_words = "a linear function of size"
    level_in_words = "growth"
    size_effects = ("beta_volume",)

    @classmethod
    def for_sample(cls, sample: Sample, priors: GrowthPriors) -> Self:
        return cls(float(sample.size.mean()), float(sample.size.std(ddof=1)) or 1.0)

    def mean(self, draws: pd.DataFrame, volume: Floats, level: Floats) -> Floats:
        return level + column(draws, "beta_volume") * self.packed_size(volume)

    def effect_factor(self, draws: pd.DataFrame, volume: Floats) -> Floats:
        return np.ones((len(draws), len(volume)))

    def packed_size(self, volume: Floats) -> Floats:
        return (volume - self.volume_mean) / self.volume_sd

    def starts(
        self, sample: Sample, reference_volume: float, rng: np.random.Generator
    ) -> Iterator[Start]:
        """Start at the levels of unlike saturating curves, which lie well apart."""
        return (Start({}, s.level) for s in saturating_starts(sample, reference_volume, rng))
