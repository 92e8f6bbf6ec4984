"""What the two spline models share: a predictor that is a curve in size plus effects."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats, side_by_side
from crownlink.core.posterior import describe
from crownlink.fitting.allowance import Allowance
from crownlink.fitting.model import Model
from crownlink.fitting.sample import Sample, in_blocks
from crownlink.fitting.whitening import Whitening
from crownlink.outcomes.families.spline import Spline

INTERVAL = "interval"
"""Columns named `interval[k]` give each later interval its level, and are not effects."""
_SIZES_ON_CURVE = 80
_CHAINS = 4
# Of their starts, in the guess's sds.
_DISPERSION = 3.0


def slope_of(column: str) -> str:
    """The results' name for a column's coefficient."""
    return column if column.startswith(f"{INTERVAL}[") else f"beta[{column}]"


class Guess(NamedTuple):
    """Roughly where a posterior lies, in the coordinates that Stan samples."""

    centre: Floats
    precision: Floats
    """That of the data alone."""


@dataclass(frozen=True)
class SplineModel(Model):
    """A model whose predictor is a spline in log size plus the covariates' effects.

    Stan's first coordinates are the `slopes`: the spline's coefficients, and then the effects.
    """

    spline: Spline
    covariate_means: Mapping[str, float]
    """The curve is for a tree that has these."""

    program = Path(__file__).parent / "stan" / "spline.stan"
    remedy = "use fewer covariates"
    is_nearly_normal = True

    @property
    def constants(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def slopes(self) -> int:
        return 1 + len(self.slope_names)

    @property
    def slope_names(self) -> list[str]:
        """The results' names for all slopes but the first."""
        rises = [f"rise[{knot}]" for knot in range(1, self.spline.knots)]
        return [*rises, *map(slope_of, self.covariate_means)]

    @property
    def shift_precision(self) -> Floats:
        return np.diag(self.prior[1][: self.slopes] ** -2.0)

    def design(self, size: Floats, covariates: pd.DataFrame) -> Floats:
        """What the slopes multiply, shaped (row, slope)."""
        return side_by_side(self._design_columns(size, covariates))

    def _design_columns(self, size: Floats, covariates: pd.DataFrame) -> list[Floats]:
        centred = (covariates[name].to_numpy() - at for name, at in self.covariate_means.items())
        return [*self.spline.terms(size).T, *centred]

    def curve_table(self, draws: pd.DataFrame) -> pd.DataFrame:
        """The curve over the trees' sizes, at the covariates' means."""
        sizes = np.geomspace(self.spline.span[0], self.spline.span[1], _SIZES_ON_CURVE)
        means = pd.DataFrame(dict(self.covariate_means), index=range(len(sizes)))
        by_size = self.expected(draws, sizes, means).T
        return pd.DataFrame({"size": s, **describe(v)} for s, v in zip(sizes, by_size, strict=True))

    def stan_data(self, sample: Sample, whitening: Whitening) -> dict[str, Any]:
        intervals, (mean, sd) = sample.scans - 1, self.prior
        return {
            "is_hazard": int(self.is_binary),
            "knots": self.spline.knots,
            "slopes": self.slopes,
            "by_years": 0,
            "intervals": intervals,
            "rows_by_turn": np.bincount(sample.intervals.turn, minlength=intervals),
            "d": len(mean),
            "prior_mean": mean,
            "prior_sd": sd,
            "centre": whitening.centre,
            "whitening": whitening.factor,
            "proposed": 0,
            "proposals": [],
        }

    def parameters_at(self, sample: Sample, points: Floats) -> dict[str, Floats]:
        return self.parameters(points)

    def scouted(
        self, sample: Sample, rng: np.random.Generator, cores: int, allowance: Allowance
    ) -> tuple[Self, Whitening, Floats]:
        """The posterior has one mode and is nearly normal, so a guess finds it."""
        centre, precision = self.guess(sample)
        covariance = np.linalg.inv(precision + np.diag(self.prior[1] ** -2.0))
        whitening = Whitening(centre, np.linalg.cholesky(covariance))
        starts = rng.uniform(-_DISPERSION, _DISPERSION, (_CHAINS, len(centre)))
        return self, whitening, whitening.restore(starts)

    def _in_blocks(self, sample: Sample, response: Floats, years: Floats) -> Floats:
        terms = self._design_columns(sample.size, sample.covariates)[1:]
        return in_blocks(sample.intervals, [], [response, np.log(years), *terms])

    @property
    @abstractmethod
    def prior(self) -> tuple[Floats, Floats]:
        """The mean and sd of each coordinate."""

    @abstractmethod
    def guess(self, sample: Sample) -> Guess: ...

    @abstractmethod
    def parameters(self, points: Floats) -> dict[str, Floats]:
        """The parameters as the results name them, from points shaped (..., coordinate)."""
