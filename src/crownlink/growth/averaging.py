"""The one way from linkages to an estimate, for the workflow, the API and the simulation.

`Averaging.run` takes all the steps in one process. The workflow takes the same steps in separate
jobs: `pilot`, `fit` for each linkage draw, and `Estimate.pooled`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from crownlink.config.growth import SPLINE, FitName, Form
from crownlink.core.seeds import random_stream
from crownlink.growth.checks import check_sample, warn_of_misfit, warn_of_uneven_split
from crownlink.growth.estimate import IN_WORDS, Estimate, Fitted, Setup
from crownlink.growth.flight_bias import bias_facts
from crownlink.growth.kinds import model_for
from crownlink.growth.model import Model
from crownlink.growth.outcomes import NothingToFitError, check_outcome, outcome_sample, unrounded
from crownlink.growth.own_means import design_effects, size_edges, with_own_means
from crownlink.growth.pool import warn_of_full_fit
from crownlink.growth.sample import GrowthSample, Stand, Trees, sample_facts
from crownlink.growth.sampler.pilot import full_fit
from crownlink.growth.sampler.short_fit import fit_draw
from crownlink.growth.sampler.types import Fit
from crownlink.growth.scores import mean_curve, score_fit
from crownlink.growth.self_check import try_random_rasters, warn_of_checks
from crownlink.growth.splines.growth import GrowthSpline
from crownlink.growth.splines.hazard import HazardSpline
from crownlink.growth.varying_effects import with_clear_effects_varying
from crownlink.growth.widening import Widening, linearised
from crownlink.spatial.errors import SpatialErrors


class FullFit(NamedTuple):
    sample: GrowthSample
    setup: Setup
    fit: Fit


def pooling_stream(seed: int, name: FitName, outcome: str = "volume") -> np.random.Generator:
    return random_stream(seed, "pool", _label(name, outcome))


def _label(name: FitName, outcome: str) -> str:
    return str(name) if outcome == "volume" else f"{name}_{outcome}"


@dataclass(frozen=True)
class Averaging:
    """Fits one model to the trees of a stand's linkages."""

    name: FitName
    stand: Stand
    stream: Callable[..., np.random.Generator]
    """Gives the random numbers for a purpose."""
    outcome: str = "volume"
    is_bounded: bool = False
    """It is not the answer: its effort has a bound, and no random rasters are tried."""
    is_trial: bool = False
    """One made-up data set of many: it is not scored or checked, and its pilot is cut short."""

    @classmethod
    def seeded(
        cls,
        name: FitName,
        stand: Stand,
        seed: int,
        outcome: str = "volume",
        is_bounded: bool = False,
    ) -> Self:
        return cls(name, stand, partial(random_stream, seed), outcome, is_bounded)

    def run(self, linkages: Iterable[Trees], form: Form, samples: int) -> Estimate:
        """Fit the model to each linkage, and pool so many `samples` of each fit."""
        fitted = []
        for number, trees in enumerate(linkages):
            if number == 0:
                setup = self.pilot(trees, form, only_tunes=self.is_trial).setup
            fitted.append(self.fit(trees, number, setup, samples))
        return Estimate.pooled(fitted, setup, self._rng("pool"))

    def single(self, trees: Trees, form: Form) -> tuple[FullFit, Estimate]:
        """The estimate of a method with one linkage, which is its full fit."""
        full = self.pilot(trees, form)
        return full, Estimate.single(self.as_result(full, trees), full.setup, self._rng("pool"))

    def pilot(self, trees: Trees, form: Form, cores: int = 1, only_tunes: bool = False) -> FullFit:
        """A full fit to the first linkage. It sets the priors, the tuning and the spatial errors.

        Raises `NothingToFitError` if the trees do not give the outcome.
        """
        if self.name.method == "pom" and self.outcome != "volume":
            raise NothingToFitError("Polygon overlap matching gives only volumes.")
        (sample, _), rng = outcome_sample(self.outcome, self.stand, trees), self._rng("pilot")
        check_outcome(self.outcome, sample)
        if self.outcome == "volume":
            check_sample(sample, self.stand.measure.unit)
        rows = self._as_fitted(sample, rng)
        model = model_for(rows, self.name.model, self.outcome, form)
        if isinstance(model, GrowthSpline):
            model = with_clear_effects_varying(model, rows)
        pilot, fit = full_fit(
            rows, model, rng, cores, only_tunes=only_tunes, is_bounded=self.is_bounded
        )
        unit = "m" if self.outcome == "height" else self.stand.measure.unit
        edges = size_edges(sample) if isinstance(model, GrowthSpline) else []
        setup = Setup(pilot, self.outcome, unit, self.is_bounded, edges)
        self._warn_of_pilot(rows, setup, fit)
        return FullFit(sample, self._with_spatial_errors(setup, rows, fit, form.spatial), fit)

    def fit(self, trees: Trees, number: int, setup: Setup, samples: int) -> Fitted:
        """A short fit to the linkage draw of this number."""
        sample, counts = outcome_sample(self.outcome, self.stand, trees)
        rng = self._rng("growth", number)
        rows = self._as_fitted(sample, rng)
        fit = fit_draw(rows, setup.pilot, samples, rng, is_bounded=setup.is_bounded)
        return self._described(FullFit(sample, setup, fit), trees, counts, rng, number)

    def as_result(self, full: FullFit, trees: Trees) -> Fitted:
        """The pilot, for a method that has no other linkage."""
        _, counts = outcome_sample(self.outcome, self.stand, trees)
        return self._described(full, trees, counts, self._rng("score"), None)

    def _rng(self, purpose: str, *item: int) -> np.random.Generator:
        return self.stream(purpose, _label(self.name, self.outcome), *item)

    def _as_fitted(self, sample: GrowthSample, rng: np.random.Generator) -> GrowthSample:
        is_median = self.name.model == SPLINE and self.outcome != "fall"
        return unrounded(sample, rng) if is_median else sample

    def _described(
        self,
        result: FullFit,
        trees: Trees,
        counts: dict[str, int],
        rng: np.random.Generator,
        number: int | None,
    ) -> Fitted:
        """With its facts and its score, and for a spline with the trees' own means."""
        sample, setup, fit = result
        model, is_volume = setup.pilot.model, self.outcome == "volume"
        facts: dict[str, float] = sample_facts(self.stand, trees) if is_volume else {**counts}
        if not (self.is_trial or isinstance(model, HazardSpline)):
            scored = fit.draws[::10] if number is None else fit.draws
            facts |= score_fit(scored, sample, model, rng, number)
        if self.outcome != "fall":
            facts |= bias_facts(trees, self.stand.measure.is_crown_volume)
        if isinstance(model, GrowthSpline):
            fit = with_own_means(fit, sample, setup.edges, rng)
        return Fitted(fit, facts)

    def _warn_of_pilot(self, rows: GrowthSample, setup: Setup, fit: Fit) -> None:
        model, what = setup.pilot.model, IN_WORDS[self.outcome]
        if not self.is_bounded:
            warn_of_full_fit(fit, what, has_priors=isinstance(model, Model))
        if isinstance(model, Model):
            warn_of_misfit(rows, mean_curve(fit.draws[::20], rows, model), setup.unit)
        elif isinstance(model, GrowthSpline):
            warn_of_uneven_split(rows, mean_curve(fit.draws[::20], rows, model), what)

    def _with_spatial_errors(
        self, setup: Setup, rows: GrowthSample, fit: Fit, is_spatial: bool
    ) -> Setup:
        """With the widening, if `is_spatial`, and with what random rasters then give."""
        model, is_checked = setup.pilot.model, not (self.is_bounded or self.is_trial)
        if not (is_spatial or is_checked):
            return setup
        regression, mean_slopes = linearised(model, fit.draws, rows)
        errors = (
            SpatialErrors.fitted_to(regression) if is_spatial else SpatialErrors.none_in(regression)
        )
        if is_spatial:
            effects = {} if isinstance(model, HazardSpline) else design_effects(rows, setup.edges)
            covariance = errors.added_covariance(model.shift_precision)
            setup = replace(setup, widening=Widening(covariance, mean_slopes, effects))
        if is_checked:
            columns = self.stand.covariates.terms.first_columns
            checks = try_random_rasters(errors, rows, columns, self._rng("check"))
            warn_of_checks(checks, IN_WORDS[self.outcome], is_spatial)
            setup = replace(setup, checks=checks)
        return setup
