"""One model's posterior by one method, made from its fits."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from crownlink.core.posterior import describe
from crownlink.growth.checks import warn_of_selection
from crownlink.growth.flight_bias import warn_of_bias
from crownlink.growth.model import Model
from crownlink.growth.own_means import MEAN
from crownlink.growth.plain_mean import means_part, pooled_plain_mean
from crownlink.growth.pool import (
    by_parameter,
    fit_diagnostics,
    pooled_summary,
    single_summary,
    warn_of_estimates,
    warn_of_fits,
)
from crownlink.growth.sampler.pilot import PILOT_DRAWS
from crownlink.growth.sampler.types import Fit, Pilot
from crownlink.growth.self_check import CHECK_COLUMNS
from crownlink.growth.widening import Widening

log = logging.getLogger(__name__)

IN_WORDS = {"volume": "growth", "height": "height growth", "fall": "the risk of falling"}
_CUT_SHORT = (
    "This curve does not suit the data, so its fit was cut short, and is marked so in "
    "growth/summary.csv. Do not use its estimates. List the model under growth.models to give it a "
    "full effort."
)


@dataclass(frozen=True)
class Setup:
    """What the fit to the first linkage settles for all the others."""

    pilot: Pilot
    outcome: str = "volume"
    unit: str = "m³"
    """Of the size that grows."""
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
    """What became of its trees, their plain mean growth, and the fit's score."""


@dataclass(frozen=True)
class Estimate:
    setup: Setup
    summary: pd.DataFrame
    chains: list[pd.DataFrame]
    """The draws of each linkage's fit, or of each chain where there is one linkage."""
    fitted: Sequence[Fitted]

    @classmethod
    def pooled(cls, fitted: Sequence[Fitted], setup: Setup, rng: np.random.Generator) -> Self:
        """From the fits to all linkage draws, each of which weighs the same."""
        fits = [fit for fit, _ in fitted]
        warn_of_fits(fits, IN_WORDS[setup.outcome], is_rerun=not setup.is_bounded)
        summary = pooled_summary(fits, setup.pilot)
        return cls(setup, summary, [fit.draws for fit in fits], fitted)._finished(rng)

    @classmethod
    def single(cls, fitted: Fitted, setup: Setup, rng: np.random.Generator) -> Self:
        """From the full fit of a method that has one linkage."""
        draws = fitted.fit.draws
        chains = [draws[at : at + PILOT_DRAWS] for at in range(0, len(draws), PILOT_DRAWS)]
        return cls(setup, single_summary(fitted.fit), chains, [fitted])._finished(rng)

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
    def fates(self) -> dict[str, float]:
        """What became of the trees, averaged over the linkages."""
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
            "checks": self.setup.checks.assign(outcome=self.setup.outcome),
        }

    def _finished(self, rng: np.random.Generator) -> Self:
        """With its warnings given, and its draws widened for spatial errors."""
        self._warn()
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
        finished = type(self)(self.setup, summary.reset_index(), chains, self.fitted)
        finished._warn_of_bias()
        return finished

    def _warn(self) -> None:
        """Warn of what would make the estimate misleading."""
        model, unit = self.setup.pilot.model, self.setup.unit
        if self.is_cut_short:
            log.warning(_CUT_SHORT)
        if self.setup.outcome != "volume":
            return
        warn_of_selection(self.facts.mean(), unit)
        if isinstance(model, Model):
            warn_of_estimates(self.summary, model, self.facts, unit)

    def _warn_of_bias(self) -> None:
        """By the widened interval of the mean that is reported."""
        if self.setup.outcome == "fall":
            return
        facts, mean = self.facts, self.summary.set_index("parameter").loc[MEAN]
        reported = mean["mean"], mean["q05"], mean["q95"]
        if isinstance(self.setup.pilot.model, Model):
            plain = pooled_plain_mean(
                facts["observed_mean_growth"], facts["observed_mean_growth_se"]
            )
            if means_part(mean["mean"], mean["sd"] / mean["spatial_factor"], plain[0]):
                reported = plain
        warn_of_bias(self.setup.outcome, reported, facts.mean())
