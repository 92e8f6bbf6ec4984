"""The risk of an event: an annual hazard whose logarithm is a curve in size plus effects."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from crownlink.config.growth import Form
from crownlink.core.arrays import Floats
from crownlink.fitting.model import Working
from crownlink.fitting.sample import Sample
from crownlink.outcomes.families.base import Guess, SplineModel
from crownlink.outcomes.families.spline import Spline

_EVENTS_FOR_FIVE_KNOTS = 100
_SCORING_STEPS = 12


@dataclass(frozen=True)
class HazardSpline(SplineModel):
    """The model of a response that is 1 for an interval with the event, and else 0."""

    is_binary = True

    @classmethod
    def for_sample(cls, sample: Sample, name: str, form: Form) -> Self:
        knots = 5 if sample.response.sum() >= _EVENTS_FOR_FIVE_KNOTS else 3
        return cls(Spline.through(sample.size, knots), sample.covariates.mean().to_dict())

    @classmethod
    def from_constants(cls, stored: Mapping[str, Any]) -> Self:
        return cls(Spline(**stored["spline"]), stored["covariate_means"])

    def packed(self, sample: Sample) -> Floats:
        return self._in_blocks(sample, sample.response, sample.intervals.years)

    @property
    def prior(self) -> tuple[Floats, Floats]:
        normals = [(np.log(0.02), 2.5), *[(0, 1.5)] * (self.slopes - 1)]
        mean, sd = np.array(normals).T
        return mean, sd

    def guess(self, sample: Sample) -> Guess:
        """Find the mode by Fisher scoring, in steps short enough not to overshoot."""
        design, years = self.design(sample.size, sample.covariates), sample.intervals.years
        slopes, precision = np.zeros(self.slopes), self.shift_precision
        slopes[0] = np.log(sample.response.sum() / years.sum())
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

    def expected(self, draws: pd.DataFrame, size: Floats, covariates: pd.DataFrame) -> Floats:
        return np.exp(self._slopes(draws) @ self.design(size, covariates).T)

    def shifted(self, draws: pd.DataFrame, shifts: Floats) -> pd.DataFrame:
        return draws.assign(**self.parameters(self._slopes(draws) + shifts))

    def working(self, draw: pd.DataFrame, rows: Sample) -> Working:
        return _working(self.predictor(draw, rows), rows)

    def predictor(self, draw: pd.DataFrame, rows: Sample) -> Floats:
        return self.design(rows.size, rows.covariates) @ self._slopes(draw)[0]

    def _slopes(self, draws: pd.DataFrame) -> Floats:
        return np.column_stack([np.log(draws["typical_hazard"]), draws[self.slope_names]])


def _working(log_hazard: Floats, rows: Sample) -> Working:
    exposure = np.exp(log_hazard) * rows.intervals.years
    exposure = exposure.clip(1e-12, 30)  # beyond that the chance rounds to 0 or 1
    chance, steepness = -np.expm1(-exposure), exposure * np.exp(-exposure)
    weights = steepness * exposure / chance
    return Working(log_hazard, (rows.response - chance) / steepness, weights, np.ones(len(chance)))
