"""What the sampler, the scores and the report need of a curve."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from crownlink.config.growth import GrowthPriors
from crownlink.core.arrays import Floats
from crownlink.fitting.model import Modes
from crownlink.fitting.sample import Sample


class Coordinate(NamedTuple):
    """One number that Stan samples, with its bounds."""

    name: str
    low: float = -np.inf
    high: float = np.inf


class Start(NamedTuple):
    """Where one chain starts."""

    shape: dict[str, float]
    level: float
    """Growth at the reference volume, m³ a year."""


@dataclass(frozen=True)
class Curve(Modes, ABC):
    """How growth depends on size. Its fields are its constants, as the Stan programs name them.

    Its level is β₀ + xβ. Arrays by draw and tree are shaped in that order.
    """

    in_words: ClassVar[str]
    level_in_words: ClassVar[str]
    """What a covariate's effect changes."""
    size_effects: ClassVar[tuple[str, ...]] = ()
    """Names of the level's further coefficients, which multiply `packed_size`."""

    @classmethod
    @abstractmethod
    def for_sample(cls, sample: Sample, priors: GrowthPriors) -> Self:
        """The curve with its constants set from these trees."""

    @abstractmethod
    def mean(self, draws: pd.DataFrame, volume: Floats, level: Floats) -> Floats:
        """μ, by draw and tree."""

    @abstractmethod
    def effect_factor(self, draws: pd.DataFrame, volume: Floats) -> Floats:
        """The change in μ for a change of 1 in the level, by draw and tree."""

    @abstractmethod
    def packed_size(self, volume: Floats) -> Floats:
        """Size as growth_fast.hpp takes it."""

    @abstractmethod
    def starts(
        self, sample: Sample, reference_volume: float, rng: np.random.Generator
    ) -> Iterator[Start]:
        """A dispersed start for each chain of a full fit."""

    @property
    def shape(self) -> list[Coordinate]:
        """The curve's own parameters, which come first among the sampler's coordinates."""
        return []

    def straightened(
        self, points: Floats, coordinates: Sequence[Coordinate], references: tuple[float, float]
    ) -> tuple[Self, Floats]:
        """The curve and a first fit's points, in coordinates that are easier to sample.

        The reference volume changes from the first of `references` to the second.
        """
        return self, points

    def unbent(self, points: Floats) -> Floats:
        """The points without any bend that `straightened` gave a coordinate."""
        return points
