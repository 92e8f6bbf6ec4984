"""One model's posterior by one method, made from its fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from crownlink.core.posterior import describe
from crownlink.fitting.own_means import MEAN
from crownlink.fitting.pool import by_parameter, fit_diagnostics
from crownlink.fitting.self_check import CHECK_COLUMNS
from crownlink.fitting.types import Fit, Pilot
from crownlink.fitting.widening import Widening


@dataclass(frozen=True)
class Setup:
    """What the fit to the first linkage settles for all the others."""

    pilot: Pilot
    is_bounded: bool = False
    edges: Sequence[float] = ()
    """Between the size classes that get a mean of their own."""
    widening: Widening = field(default_factory=Widening)
    checks: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CHECK_COLUMNS))
    """What random rasters gave, if they were tried."""


class Fitted(NamedTuple):
    """The fit to one linkage."""

    fit: Fit
    facts: Mapping[str, float]
    """What its rows say of themselves, and the fit's score."""


@dataclass(frozen=True)
class Estimate:
    """A pooled posterior, with the fits that it was made from."""

    setup: Setup
    summary: pd.DataFrame
    chains: list[pd.DataFrame]
    """The draws of each linkage's fit, or of each chain where there is one linkage."""
    fitted: Sequence[Fitted]

    @property
    def is_cut_short(self) -> bool:
        """Whether its effort was bounded, and it or over a tenth of its fits ended unsound."""
        poor = np.mean([not fit.sound for fit, _ in self.fitted])
        return self.setup.pilot.is_cut_short or bool(self.setup.is_bounded and poor > 0.1)

    @property
    def facts(self) -> pd.DataFrame:
        facts = pd.DataFrame([facts for _, facts in self.fitted])
        if "observed_mean_growth_se" in facts:
            effect = self.setup.widening.design_effects.get(MEAN, 1)
            facts["observed_mean_growth_se"] *= np.sqrt(effect)
        return facts

    @property
    def counts(self) -> dict[str, float]:
        """How many subjects were fitted or left out, by reason, averaged over the linkages."""
        return self.facts.filter(like="trees ").mean().to_dict()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Its rows of summary.csv, fits.csv, scores.csv and checks.csv."""
        facts, scores = self.facts, []
        fits = pd.DataFrame(fit_diagnostics(fit) for fit, _ in self.fitted).join(facts)
        if "scrps" in facts:
            # The fits share their trees, so averaging them does not shrink the error.
            error = np.sqrt((facts["scrps_se"] ** 2).mean())
            scores = [(facts["scrps"].mean(), error, facts["trees fitted"].mean())]
        return {
            "summary": self.summary,
            "fits": fits.reset_index(names="draw").rename(columns=lambda c: c.replace(" ", "_")),
            "scores": pd.DataFrame(scores, columns=["scrps", "se", "trees"]),
            "checks": self.setup.checks,
        }

    def widened(self, rng: np.random.Generator) -> Self:
        """The estimate with its draws and summary widened for spatial errors."""
        model, summary = self.setup.pilot.model, self.summary.set_index("parameter")
        chains = [self.setup.widening.applied(draws, model, rng) for draws in self.chains]
        draws = by_parameter(chains)
        wide = pd.DataFrame({name: describe(draws[name]) for name in summary.index}).T
        # Chance can make a few widened draws a little narrower.
        factor = (wide["sd"] / summary["sd"]).clip(lower=1).fillna(1)
        summary = summary.assign(
            **wide,
            linkage_share=summary["linkage_share"] / factor**2,
            spatial_factor=factor,
            cut_short=self.is_cut_short,
        )
        return replace(self, summary=summary.reset_index(), chains=chains)
