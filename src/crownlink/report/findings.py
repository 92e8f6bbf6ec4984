"""The results that figures and the report draw on, and the words for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crownlink.config.growth import SPLINE, FitName
from crownlink.config.site import Site
from crownlink.core.arrays import Floats
from crownlink.core.grid import Raster
from crownlink.covariates.terms import Factor, Terms
from crownlink.fitting.sample import Sample
from crownlink.fitting.self_check import FEW_DEGREES
from crownlink.outcomes.common.outcome import Outcome
from crownlink.outcomes.families.base import SplineModel
from crownlink.paper.model import PaperModel
from crownlink.paper.posterior import FAMILIES
from crownlink.report.forest.scene import Scene

MODELS = {name: family.label for name, family in FAMILIES.items()} | {SPLINE: SPLINE}

_DRAWS_FOR_BANDS = 2000


@dataclass(frozen=True)
class FittedModel:
    draws: pd.DataFrame
    model: PaperModel
    volume: Floats
    """With the fields below, the rows of the first linkage draw."""
    growth: Floats
    years: Floats
    covariates: pd.DataFrame
    positions: Floats | None = None

    def some_draws(self, most: int = _DRAWS_FOR_BANDS) -> pd.DataFrame:
        return self.draws.iloc[
            np.linspace(0, len(self.draws) - 1, min(most, len(self.draws))).astype(int)
        ]

    def curve_at(self, volume: Floats, values: Mapping[str, float]) -> Floats:
        """The 5th, 50th and 95th percentiles of μ, at standardised values of all covariates."""
        covariates = pd.DataFrame(dict(values), index=range(len(volume)))
        mu = self.model.expected(self.some_draws(), volume, covariates)
        return np.percentile(mu, [5, 50, 95], axis=0)

    def adjusted_growth(self) -> Floats:
        """Each tree's growth, as it would be at the mean covariates."""
        draws, centred = self.some_draws(40), self.covariates - self.covariates.mean()
        effects = (
            draws[[f"beta[{name}]" for name in centred]].to_numpy(float) @ centred.to_numpy(float).T
        )
        return self.growth - (effects * self.model.curve.effect_factor(draws, self.volume)).mean(
            axis=0
        )


@dataclass(frozen=True)
class FittedOutcome:
    """The spline's results for one outcome."""

    outcome: Outcome
    summary: pd.DataFrame
    """Indexed by parameter."""
    draws: pd.DataFrame
    curve: pd.DataFrame
    fits: pd.DataFrame
    model: SplineModel
    edges: Sequence[float]
    rows: Sample
    """Those of the first linkage draw."""
    maps: Mapping[str, Raster]


@dataclass(frozen=True)
class Findings:
    site: Site
    scene: Scene
    traces: pd.DataFrame
    blocks: pd.DataFrame
    growth: pd.DataFrame
    scores: pd.DataFrame
    terms: Terms
    fitted: Mapping[FitName, FittedModel]
    """The fits of the paper's models, from the main one on. There may be none."""
    rates: pd.DataFrame | None
    """Of loss and gain, if the linkage model gives them."""
    outcomes: Mapping[str, FittedOutcome]
    not_fitted: Sequence[str]
    """What else was asked for and why it was passed over, in sentences."""
    checks: pd.DataFrame

    @property
    def main(self) -> FittedModel:
        return next(iter(self.fitted.values()))

    @property
    def methods(self) -> list[str]:
        """Those by which the paper's models were fitted."""
        return list(dict.fromkeys(name.method for name in self.fitted))

    @property
    def has_answer(self) -> bool:
        """Whether the model that leads the report was fitted to anything."""
        return bool(self.outcomes if self.site.growth.spline_answers else self.fitted)

    def usual_values(self, percentile: float = 50) -> dict[str, float]:
        """Each number at this percentile of the fitted trees', in its own units.

        Each class covariate is at its commonest level, or above the median at the next commonest.
        """
        values = dict.fromkeys(self.terms.levels, float(percentile > 50))
        for name, (mean, sd) in self.terms.scaling.items():
            values[name] = mean + sd * np.percentile(self.main.covariates[name], percentile)
        return values

    def varies_slowly(self, term: Sequence[Factor]) -> bool:
        """Whether each of the term's covariates has few degrees of freedom on this site."""
        degrees = self.checks.groupby("covariate")["looks"].min()
        return all(degrees.get(factor.covariate, np.inf) < FEW_DEGREES for factor in term)

    def estimates(self, method: str, model: str) -> pd.DataFrame:
        ours = (self.growth["method"] == method) & (self.growth["model"] == model)
        return self.growth[ours].set_index("parameter")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
