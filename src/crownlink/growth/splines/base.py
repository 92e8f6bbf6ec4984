"""What the two spline models share: a predictor that is a curve in size plus effects."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.core.posterior import describe
from crownlink.growth.curves.spline import Spline
from crownlink.growth.sample import GrowthSample

_SIZES_ON_CURVE = 80


class Guess(NamedTuple):
    """Roughly where a posterior lies, in the coordinates that Stan samples."""

    centre: Floats
    precision: Floats
    """That of the data alone."""


@dataclass(frozen=True)
class SplineModel(ABC):
    """Its constants are set from one sample, and all linkage draws share them.

    Stan's first coordinates are the `slopes`: the spline's coefficients, and then the effects.
    """

    spline: Spline
    covariate_means: Mapping[str, float]
    """The curve is for a tree that has these."""

    @property
    def slopes(self) -> int:
        return 1 + len(self.slope_names)

    @property
    def slope_names(self) -> list[str]:
        """In the results, of all but the first."""
        rises = [f"rise[{knot}]" for knot in range(1, self.spline.knots)]
        return [*rises, *(f"beta[{name}]" for name in self.covariate_means)]

    @property
    def shift_precision(self) -> Floats:
        return np.diag(self.prior[1][: self.slopes] ** -2.0)

    def design(self, volume: Floats, covariates: pd.DataFrame) -> Floats:
        """What the slopes multiply, shaped (row, slope)."""
        values = covariates[list(self.covariate_means)].to_numpy(float)
        return np.hstack([self.spline.terms(volume), values - list(self.covariate_means.values())])

    def curve_table(self, draws: pd.DataFrame) -> pd.DataFrame:
        """`expected_growth` over the trees' sizes, at the covariates' means."""
        sizes = np.geomspace(self.spline.span[0], self.spline.span[1], _SIZES_ON_CURVE)
        means = pd.DataFrame(dict(self.covariate_means), index=range(len(sizes)))
        by_size = self.expected_growth(draws, sizes, means).T
        return pd.DataFrame({"size": s, **describe(v)} for s, v in zip(sizes, by_size, strict=True))

    @property
    @abstractmethod
    def prior(self) -> tuple[Floats, Floats]:
        """The mean and sd of each coordinate."""

    @abstractmethod
    def guess(self, sample: GrowthSample) -> Guess: ...

    @abstractmethod
    def parameters(self, points: Floats) -> dict[str, Floats]:
        """As the results name them, from points whose last axis is the coordinates."""

    @abstractmethod
    def expected_growth(
        self, draws: pd.DataFrame, volume: Floats, covariates: pd.DataFrame
    ) -> Floats:
        """The typical tree's growth, or the annual hazard, shaped (draw, tree)."""
