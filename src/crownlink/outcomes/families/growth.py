"""The typical tree's growth: a median, with skewed and heavy-tailed errors about it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit

from crownlink.config.growth import Form
from crownlink.core.arrays import Floats
from crownlink.fitting.allowance import Allowance
from crownlink.fitting.model import Working, column
from crownlink.fitting.sample import Sample
from crownlink.fitting.spread import Spread
from crownlink.fitting.whitening import Whitening
from crownlink.outcomes.families.base import Guess, SplineModel
from crownlink.outcomes.families.rounding import unrounded
from crownlink.outcomes.families.spline import Spline
from crownlink.outcomes.families.varying_effects import clear_effects

log = logging.getLogger(__name__)

# The rows that 5 and 7 knots take.
_ROWS_FOR_KNOTS = (200, 2000)
_MAGNITUDE_QUANTILE = 0.75
_ROWS_IN_BIN, _MOST_BINS = 20, 30
_REWEIGHTINGS = 12
_ROWS_FOR_A_WEIGHT, _MOST_WEIGHTS = 1000, 10


@dataclass(frozen=True)
class GrowthSpline(SplineModel):
    """Growth is its magnitude at the tree's size × (curve + effects + error).

    So an effect is in proportion to growth where that is clear, and else to its scatter. A clear
    effect may depart from that, along the magnitude's own spline.
    """

    magnitude_spline: Spline
    log_magnitude: Sequence[float]
    spread: Spread
    """For its intervals; the errors' scale follows size by the spline."""
    varying: Sequence[str] = ()
    """The covariates whose effects have their own course by size."""

    has_own_means = True
    has_effects_by_size = True

    @classmethod
    def for_sample(cls, sample: Sample, name: str, form: Form) -> Self:
        knots = 3 + 2 * int(np.searchsorted(_ROWS_FOR_KNOTS, len(sample.size), side="right"))
        smoother = Spline.through(sample.size, 3)
        return cls(
            spline=Spline.through(sample.size, knots),
            covariate_means=sample.covariates.mean().to_dict(),
            magnitude_spline=smoother,
            log_magnitude=_log_magnitude(smoother, sample.size, sample.response).tolist(),
            spread=Spread.for_sample(sample, Form()),
        )

    @classmethod
    def from_constants(cls, stored: Mapping[str, Any]) -> Self:
        curve = Spline(**stored["spline"]), stored["covariate_means"]
        magnitude = Spline(**stored["magnitude_spline"]), stored["log_magnitude"]
        return cls(*curve, *magnitude, Spread(**stored["spread"]), tuple(stored["varying"]))

    @staticmethod
    def as_fitted(sample: Sample, rng: np.random.Generator) -> Sample:
        return unrounded(sample, rng)

    def packed(self, sample: Sample) -> Floats:
        years = sample.intervals.years / self.spread.spread_years
        return self._in_blocks(sample, sample.response / self.magnitude(sample.size), years)

    def stan_data(self, sample: Sample, whitening: Whitening) -> dict[str, Any]:
        return super().stan_data(sample, whitening) | {"by_years": self.spread.by_years}

    def scouted(
        self, sample: Sample, rng: np.random.Generator, cores: int, allowance: Allowance
    ) -> tuple[Self, Whitening, Floats]:
        model = replace(self, varying=clear_effects(self, sample))
        return SplineModel.scouted(model, sample, rng, cores, allowance)

    @property
    def unit(self) -> float:
        """The magnitude at the median size."""
        return float(np.exp(self.log_magnitude[0]))

    @property
    def slope_names(self) -> list[str]:
        places = [list(self.covariate_means).index(name) + 1 for name in self.varying]
        knots = range(1, self.magnitude_spline.knots)
        return [*super().slope_names, *(f"effect_rise[{p},{k}]" for p in places for k in knots)]

    def _design_columns(self, size: Floats, covariates: pd.DataFrame) -> list[Floats]:
        rises = self.magnitude_spline.terms(size).T[1:] if self.varying else ()
        centred = (
            covariates[name].to_numpy() - self.covariate_means[name] for name in self.varying
        )
        varying = (x * rise for x in centred for rise in rises)
        return [*super()._design_columns(size, covariates), *varying]

    def magnitude(self, size: Floats) -> Floats:
        return np.exp(self.magnitude_spline.terms(size) @ self.log_magnitude)

    @property
    def prior(self) -> tuple[Floats, Floats]:
        rises, spread = self.spline.knots - 1, self.spread
        normals = [
            *[(0, 1 if name.startswith("effect_rise") else 2) for name in self._in_units],
            *[(-1, 2), *[(0, 1)] * rises],  # log scale
            *[(0, 1), *[(0, 0.5)] * rises],  # lean, which gives the skew
            (1.5, 1),  # log(ω − 1)
            *[(0, 1.5)] * spread.by_years,
            *[(0, 0.7)] * (spread.intervals - 1),
        ]
        mean, sd = np.array(normals, float).T
        return mean, sd

    def guess(self, sample: Sample) -> Guess:
        """Find the mode roughly by robust regression, with no skew."""
        design, knots = self.design(sample.size, sample.covariates), self.spline.knots
        growth, terms = sample.response / self.magnitude(sample.size), design[:, :knots]
        weights = np.ones(len(growth))
        for _ in range(_REWEIGHTINGS):
            information = design.T @ (design * weights[:, None])
            slopes = np.linalg.solve(
                information + self.shift_precision, (weights * growth) @ design
            )
            left = growth - design @ slopes
            log_scale = _log_magnitude(self.spline, sample.size, left, quantile=0.6)
            weights = 4 / (3 * np.exp(2 * terms @ log_scale) + left**2)
        rest, rows = len(self.prior[0]) - self.slopes - 2 * knots, len(growth)
        return Guess(
            np.concatenate([slopes, log_scale, np.zeros(knots), [1], np.zeros(rest - 1)]),
            block_diag(0.7 * information, *[0.7 * terms.T @ terms] * 2, 0.1 * rows * np.eye(rest)),
        )

    def parameters(self, points: Floats) -> dict[str, Floats]:
        values, spread = iter(np.moveaxis(points, -1, 0)), self.spread
        found = {name: self.unit * next(values) for name in self._in_units}
        for name in ("log_scale", "lean"):
            found |= {f"{name}[{knot}]": next(values) for knot in range(self.spline.knots)}
        found["omega"] = 1 + np.exp(next(values))
        if spread.by_years:
            found["interval_power"] = -expit(next(values))
        # Beyond the lags that some tree has, a correlation would be just its prior.
        return found | {f"rho[{lag}]": np.tanh(next(values)) for lag in range(1, spread.lags + 1)}

    def expected(self, draws: pd.DataFrame, size: Floats, covariates: pd.DataFrame) -> Floats:
        slopes = draws[self._in_units].to_numpy() / self.unit
        return slopes @ self.design(size, covariates).T * self.magnitude(size)

    def shifted(self, draws: pd.DataFrame, shifts: Floats) -> pd.DataFrame:
        return draws.assign(**(draws[self._in_units] + self.unit * shifts))

    def replicates(self, draws: pd.DataFrame, rows: Sample, rng: np.random.Generator) -> Floats:
        scale, skew = self._errors(draws, rows)
        u = rng.standard_t(column(draws, "omega"), scale.shape)
        # |z| is the positive root of `_symmetric`(z) = u.
        steepness, size = 1 - skew * np.sign(u), np.abs(u)
        z = np.sign(u) * 2 * size / (1 - size + np.sqrt((1 - size) ** 2 + 4 * steepness * size))
        return self.expected(draws, rows.size, rows.covariates) + scale * z

    def working(self, draw: pd.DataFrame, rows: Sample) -> Working:
        (scale,), (skew,) = self._errors(draw, rows)
        (median,), omega = (
            self.expected(draw, rows.size, rows.covariates),
            draw["omega"].item(),
        )

        def log_density(z: Floats) -> Floats:
            steepness = 1 - skew * z * (2 + np.abs(z)) / (1 + np.abs(z)) ** 2
            return np.log(steepness) - (omega + 1) / 2 * np.log1p(_symmetric(z, skew) ** 2 / omega)

        # The errors' shape, and so what a tree tells of the median, changes with size.
        count = np.clip(len(median) // _ROWS_FOR_A_WEIGHT, 1, _MOST_WEIGHTS)
        classes = np.array_split(np.argsort(rows.size), count)
        return Working.of_errors(log_density, rows.response, median, scale, classes)

    def warn_of_misfit(self, rows: Sample, expected: Floats, what: str, unit: str) -> None:
        """Warn unless about half of the trees lie below the median curve at every size."""
        shares, error = shares_below(rows, expected), 0.5 / np.sqrt(len(expected) / 5)
        if np.abs(shares - 0.5).max() > max(0.1, 3.5 * error):
            log.warning(
                "The curve of typical %s does not follow the data. From the smallest fifth of the "
                "trees to the largest, %s lie below it, where half should. Report the means by "
                "size.",
                what,
                ", ".join(f"{share:.0%}" for share in shares),
            )

    @property
    def _in_units(self) -> list[str]:
        return ["typical_growth", *self.slope_names]

    def _errors(self, draws: pd.DataFrame, rows: Sample) -> tuple[Floats, Floats]:
        """The errors' scale and skew, by draw and row."""
        terms = self.spline.terms(rows.size).T
        log_scale, lean = (
            draws[[f"{name}[{knot}]" for knot in range(len(terms))]].to_numpy() @ terms
            for name in ("log_scale", "lean")
        )
        if self.spread.by_years:
            log_years = np.log(rows.intervals.years / self.spread.spread_years)
            log_scale += column(draws, "interval_power") * log_years
        return np.exp(log_scale) * self.magnitude(rows.size), lean / (1 + np.abs(lean))


def shares_below(sample: Sample, typical: Floats) -> Floats:
    """In each fifth of the rows by size, the share whose growth is under the curve's."""
    fifths = np.array_split((sample.response < typical)[np.argsort(sample.size)], 5)
    return np.array([fifth.mean() for fifth in fifths])


def _symmetric(z: Floats, skew: Floats) -> Floats:
    return z - skew * z**2 / (1 + np.abs(z))


def _log_magnitude(
    spline: Spline, sizes: Floats, values: Floats, quantile: float = _MAGNITUDE_QUANTILE
) -> Floats:
    """The spline that follows the logarithm of a quantile of |values|, in bins by size."""
    bins = np.array_split(np.argsort(sizes), np.clip(len(sizes) // _ROWS_IN_BIN, 3, _MOST_BINS))
    middles = np.array([np.median(sizes[rows]) for rows in bins])
    found = np.log([np.quantile(np.abs(values[rows]), quantile) for rows in bins])
    terms = spline.terms(middles)
    return np.linalg.solve(
        terms.T @ terms + 0.01 * np.diag(np.arange(spline.knots) > 0), found @ terms
    )
