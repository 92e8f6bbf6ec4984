"""The risk of falling: an annual hazard whose logarithm is a curve in size plus effects."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.growth.curves.spline import Spline
from crownlink.growth.residuals import Working
from crownlink.growth.sample import GrowthSample
from crownlink.growth.splines.base import Guess, SplineModel

_FALLS_FOR_FIVE_KNOTS = 100
_SCORING_STEPS = 12


@dataclass(frozen=True)
class HazardSpline(SplineModel):
    """Its sample's `growth` is 1 for an interval in which the tree fell, and else 0."""

    @classmethod
    def for_sample(cls, sample: GrowthSample) -> Self:
        knots = 5 if sample.growth.sum() >= _FALLS_FOR_FIVE_KNOTS else 3
        return cls(Spline.through(sample.volume, knots), sample.covariates.mean().to_dict())

    @property
    def prior(self) -> tuple[Floats, Floats]:
        normals = [(np.log(0.02), 2.5), *[(0, 1.5)] * (self.slopes - 1)]
        mean, sd = np.array(normals).T
        return mean, sd

    def guess(self, sample: GrowthSample) -> Guess:
        """By Fisher scoring, in steps short enough not to overshoot."""
        design, years = self.design(sample.volume, sample.covariates), sample.intervals.years
        slopes, precision = np.zeros(self.slopes), self.shift_precision
        slopes[0] = np.log(sample.growth.sum() / years.sum())
        for _ in range(_SCORING_STEPS):
            _, residuals, weights, _ = _working(design @ slopes, sample)
            information = design.T @ (design * weights[:, None])
            pull = (weights * residuals) @ design - precision @ (slopes - self.prior[0])
            step = np.linalg.solve(information + precision, pull)
            slopes += step / max(np.abs(step).max(), 1)
        return Guess(slopes, information)

    def parameters(self, points: Floats) -> dict[str, Floats]:
        level, *others = np.moveaxis(points, -1, 0)
        return {"typical_hazard": np.exp(level), **dict(zip(self.slope_names, others, strict=True))}

    def expected_growth(
        self, draws: pd.DataFrame, volume: Floats, covariates: pd.DataFrame
    ) -> Floats:
        return np.exp(self._slopes(draws) @ self.design(volume, covariates).T)

    def shifted(self, draws: pd.DataFrame, shifts: Floats) -> pd.DataFrame:
        return draws.assign(**self.parameters(self._slopes(draws) + shifts))

    def working(self, draw: pd.DataFrame, rows: GrowthSample) -> Working:
        return _working(self.design(rows.volume, rows.covariates) @ self._slopes(draw)[0], rows)

    def _slopes(self, draws: pd.DataFrame) -> Floats:
        return np.column_stack([np.log(draws["typical_hazard"]), draws[self.slope_names]])


def _working(log_hazard: Floats, rows: GrowthSample) -> Working:
    exposure = np.exp(log_hazard) * rows.intervals.years
    exposure = exposure.clip(1e-12, 30)  # beyond that the chance rounds to 0 or 1
    chance, steepness = -np.expm1(-exposure), exposure * np.exp(-exposure)
    weights = steepness * exposure / chance
    return Working(log_hazard, (rows.growth - chance) / steepness, weights, np.ones(len(chance)))
