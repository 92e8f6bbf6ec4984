"""The one way from linkages to a growth estimate, for the workflow, the API and the simulation.

`Averaging.run` takes all the steps in one process. The workflow takes the same steps in separate
jobs: `pilot`, `fit` for each linkage draw, and `pool`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from crownlink.config.growth import FitName, Form
from crownlink.core.seeds import random_stream
from crownlink.growth.checks import check_sample, warn_of_misfit, warn_of_selection
from crownlink.growth.flight_bias import bias_facts, warn_of_bias
from crownlink.growth.model import Model
from crownlink.growth.plain_mean import means_part
from crownlink.growth.pool import (
    fit_diagnostics,
    pooled_summary,
    single_summary,
    warn_of_estimates,
    warn_of_fits,
    warn_of_full_fit,
)
from crownlink.growth.sample import GrowthSample, Stand, Trees, growth_sample, sample_facts
from crownlink.growth.sampler.pilot import PILOT_DRAWS, full_fit
from crownlink.growth.sampler.short_fit import fit_draw
from crownlink.growth.sampler.types import Fit, Pilot
from crownlink.growth.scores import mean_curve, score_fit


class Fitted(NamedTuple):
    """The fit to one linkage."""

    fit: Fit
    facts: Mapping[str, float]
    """What became of its trees, their plain mean growth, and the fit's score."""


class FullFit(NamedTuple):
    sample: GrowthSample
    pilot: Pilot
    fit: Fit


@dataclass(frozen=True)
class Estimate:
    """One model's posterior by one method."""

    model: Model
    summary: pd.DataFrame
    chains: list[pd.DataFrame]
    """The draws of each linkage's fit, or of each chain where there is one linkage."""
    fitted: Sequence[Fitted]

    @property
    def facts(self) -> pd.DataFrame:
        return pd.DataFrame([facts for _, facts in self.fitted])

    @property
    def fates(self) -> dict[str, float]:
        """What became of the trees, averaged over the linkages."""
        return self.facts.filter(like="trees ").mean().to_dict()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Its rows of growth/summary.csv, fits.csv and scores.csv."""
        facts = self.facts
        fits = pd.DataFrame(fit_diagnostics(fit) for fit, _ in self.fitted).join(facts)
        score = {
            "scrps": facts["scrps"].mean(),
            # The fits share their trees, so averaging them does not shrink the error.
            "se": np.sqrt((facts["scrps_se"] ** 2).mean()),
            "trees": facts["trees fitted"].mean(),
        }
        return {
            "summary": self.summary,
            "fits": fits.reset_index(names="draw").rename(columns=lambda c: c.replace(" ", "_")),
            "scores": pd.DataFrame([score]),
        }

    def warn(self) -> None:
        """Warn of what would make the estimate misleading."""
        facts = self.facts.mean()
        warn_of_selection(facts)
        warn_of_estimates(self.summary, self.model, self.facts)
        fitted, sd = self.summary.set_index("parameter").loc["mean_growth", ["mean", "sd"]]
        plain = facts["observed_mean_growth"]
        warn_of_bias(plain if means_part(fitted, sd, plain) else fitted, facts)  # as reported


@dataclass(frozen=True)
class Averaging:
    """Fits one model to the trees of a stand's linkages."""

    name: FitName
    stand: Stand
    stream: Callable[..., np.random.Generator]
    """Gives the random numbers for a purpose."""
    is_trial: bool = False
    """One made-up data set of many: its fits are not scored, and its pilot is cut short."""

    @classmethod
    def seeded(cls, name: FitName, stand: Stand, seed: int) -> Self:
        return cls(name, stand, partial(random_stream, seed))

    def run(self, linkages: Iterable[Trees], form: Form, samples: int) -> Estimate:
        """Fit the model to each linkage, and pool so many `samples` of each fit."""
        fitted = []
        for number, trees in enumerate(linkages):
            if number == 0:
                pilot = self.pilot(trees, form).pilot
            fitted.append(self.fit(trees, number, pilot, samples))
        return self.pool(fitted, pilot)

    def pilot(self, trees: Trees, form: Form, cores: int = 1) -> FullFit:
        """A full fit to the first linkage, which sets the priors and tunes the sampler."""
        return self._full_fit(trees, form, cores, only_tunes=self.is_trial)

    def fit(self, trees: Trees, number: int, pilot: Pilot, samples: int) -> Fitted:
        """A short fit to the linkage draw of this number."""
        sample = growth_sample(self.stand, trees)
        rng = self.stream("growth", str(self.name), number)
        fit = fit_draw(sample, pilot, samples, rng)
        score = {} if self.is_trial else score_fit(fit.draws, sample, pilot.model, rng, number)
        return Fitted(fit, {**sample_facts(self.stand, trees), **score, **bias_facts(trees)})

    @staticmethod
    def pool(fitted: Sequence[Fitted], pilot: Pilot) -> Estimate:
        """One posterior from the fits to all linkage draws, each of which weighs the same."""
        fits = [fit for fit, _ in fitted]
        warn_of_fits(fits)
        estimate = Estimate(
            pilot.model, pooled_summary(fits, pilot), [f.draws for f in fits], fitted
        )
        estimate.warn()
        return estimate

    def single(self, trees: Trees, form: Form) -> tuple[FullFit, Estimate]:
        """The estimate of a method with one linkage, which is its full fit."""
        sample, pilot, fit = full = self._full_fit(trees, form, cores=1, only_tunes=False)
        facts = sample_facts(self.stand, trees)
        if not self.is_trial:
            rng = self.stream("score", str(self.name))
            facts |= score_fit(fit.draws[::10], sample, pilot.model, rng)
        chains = [fit.draws[at : at + PILOT_DRAWS] for at in range(0, len(fit.draws), PILOT_DRAWS)]
        estimate = Estimate(
            pilot.model, single_summary(fit), chains, [Fitted(fit, facts | bias_facts(trees))]
        )
        estimate.warn()
        return full, estimate

    def _full_fit(self, trees: Trees, form: Form, cores: int, only_tunes: bool) -> FullFit:
        sample, rng = growth_sample(self.stand, trees), self.stream("pilot", str(self.name))
        check_sample(sample)
        model = Model.for_sample(sample, self.name.model, form)
        pilot, fit = full_fit(sample, model, rng, cores, only_tunes=only_tunes)
        warn_of_full_fit(fit)
        warn_of_misfit(sample, mean_curve(fit.draws[::20], sample, pilot.model))
        return FullFit(sample, pilot, fit)
