"""The one way from samples to an estimate, for the workflow, the API and the simulation.

`Averaging.run` takes all the steps in one process. The workflow takes the same steps in separate
jobs: `pilot`, `fit` for each linkage draw, and `pooled`.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from crownlink.config.growth import FitName, Form
from crownlink.fitting.model import Model
from crownlink.fitting.nuts import Fit
from crownlink.fitting.own_means import design_effects, size_edges, with_own_means
from crownlink.fitting.pilot import PILOT_DRAWS, full_fit
from crownlink.fitting.pool import (
    Estimate,
    Fitted,
    Setup,
    pooled_summary,
    single_summary,
    warn_of_fits,
    warn_of_full_fit,
)
from crownlink.fitting.sample import Sample
from crownlink.fitting.scores import mean_curve, score_fit
from crownlink.fitting.self_check import try_random_rasters, warn_of_checks
from crownlink.fitting.short_fit import fit_draw
from crownlink.fitting.widening import Widening, linearised
from crownlink.spatial.errors import SpatialErrors

log = logging.getLogger(__name__)

_CUT_SHORT = (
    "This curve does not suit the data, so its fit was cut short, and is marked so in "
    "growth/summary.csv. Do not use its estimates. List the model under growth.models to give it a "
    "full effort."
)


class Rows(NamedTuple):
    """What one linkage gives a model to fit."""

    sample: Sample
    facts: Mapping[str, float]
    """Counts and plain means, which are listed beside the fit."""
    columns: Mapping[str, str]
    """For each covariate, a column of the sample that shows how it varies over the site."""


class Response(ABC):
    """What a model explains, as far as fitting needs to know it."""

    @property
    @abstractmethod
    def what(self) -> str:
        """The response's name in warnings."""

    @property
    @abstractmethod
    def unit(self) -> str:
        """The unit of the response, which is then "a year"."""

    @abstractmethod
    def check(self, sample: Sample) -> None:
        """Raise an `InputError` unless the first linkage's rows are enough for all the others'."""

    def warn(self, estimate: Estimate) -> None:
        """Warn of what would make the estimate misleading."""
        return


class FullFit(NamedTuple):
    rows: Rows
    setup: Setup
    fit: Fit


@dataclass(frozen=True)
class Averaging:
    """Fits one model to one response in each linkage, and pools the fits."""

    name: FitName
    response: Response
    family: type[Model]
    form: Form
    stream: Callable[..., np.random.Generator]
    """Gives the random numbers for a purpose, and for a linkage's number."""
    is_bounded: bool = False
    """It is not the answer: its effort has a bound, and no random rasters are tried."""
    is_trial: bool = False
    """One made-up data set of many: it is not scored or checked, and its pilot is cut short."""

    def run(self, linkages: Iterable[Rows], samples: int) -> Estimate:
        """Fit the model to each linkage, and pool so many `samples` of each fit."""
        fitted = []
        for number, rows in enumerate(linkages):
            if number == 0:
                setup = self.pilot(rows, only_tunes=self.is_trial).setup
            fitted.append(self.fit(rows, number, setup, samples))
        return self.pooled(fitted, setup)

    def pilot(self, rows: Rows, cores: int = 1, only_tunes: bool = False) -> FullFit:
        """Fit the first linkage in full, to set the priors, the tuning and the spatial errors."""
        self.response.check(rows.sample)
        rng, what = self.stream("pilot"), self.response.what
        sample = self.family.as_fitted(rows.sample, rng)
        model = self.family.for_sample(sample, self.name.model, self.form)
        pilot, fit = full_fit(
            sample,
            model,
            rng,
            cores,
            only_tunes=only_tunes,
            is_bounded=self.is_bounded,
            to_share=self.name.is_averaged,
        )
        if not self.is_bounded:
            warn_of_full_fit(fit, what, model.remedy)
        expected = mean_curve(fit.draws[::20], sample, pilot.model)
        model.warn_of_misfit(sample, expected, what, self.response.unit)
        setup = Setup(pilot, self.is_bounded, size_edges(sample) if model.has_own_means else [])
        return FullFit(rows, self._with_spatial_errors(setup, sample, fit, rows.columns), fit)

    def fit(self, rows: Rows, number: int, setup: Setup, samples: int) -> Fitted:
        """Fit the linkage draw of this number."""
        rng = self.stream("growth", number)
        sample = self.family.as_fitted(rows.sample, rng)
        fit = fit_draw(sample, setup.pilot, samples, rng, is_bounded=setup.is_bounded)
        return self.described(FullFit(rows, setup, fit), rng, number)

    def pooled(self, fitted: Sequence[Fitted], setup: Setup) -> Estimate:
        """The estimate from the fits to all linkage draws, each of which weighs the same."""
        fits = [fit for fit, _ in fitted]
        warn_of_fits(fits, self.response.what, is_rerun=not setup.is_bounded)
        summary = pooled_summary(fits, setup.pilot)
        return self._finished(Estimate(setup, summary, [fit.draws for fit in fits], fitted))

    def single(self, fitted: Fitted, setup: Setup) -> Estimate:
        """The estimate from the full fit of a method that has one linkage."""
        draws = fitted.fit.draws
        chains = [draws[at : at + PILOT_DRAWS] for at in range(0, len(draws), PILOT_DRAWS)]
        return self._finished(Estimate(setup, single_summary(fitted.fit), chains, [fitted]))

    def described(
        self, result: FullFit, rng: np.random.Generator | None = None, number: int | None = None
    ) -> Fitted:
        """The fit with its facts, score and own means. By default it is a method's only fit."""
        (sample, facts, _), setup, fit = result
        model, rng = setup.pilot.model, rng or self.stream("score")
        if not (self.is_trial or model.is_binary):
            scored = fit.draws[::10] if number is None else fit.draws
            facts = {**facts, **score_fit(scored, sample, model, rng, number)}
        if model.has_own_means:
            fit = with_own_means(fit, sample, setup.edges, rng)
        return Fitted(fit, facts)

    def _with_spatial_errors(
        self, setup: Setup, sample: Sample, fit: Fit, columns: Mapping[str, str]
    ) -> Setup:
        """The setup with its widening, if the form has one, and with what random rasters give."""
        model, is_spatial = setup.pilot.model, self.form.spatial
        is_checked = not (self.is_bounded or self.is_trial)
        if not (is_spatial or is_checked):
            return setup
        regression, mean_slopes = linearised(model, fit.draws, sample)
        errors = (SpatialErrors.fitted_to if is_spatial else SpatialErrors.none_in)(regression)
        if is_spatial:
            effects = {} if model.is_binary else design_effects(sample, setup.edges)
            covariance = errors.added_covariance(model.shift_precision)
            setup = replace(setup, widening=Widening(covariance, mean_slopes, effects))
        if is_checked:
            checks = try_random_rasters(errors, sample, columns, self.stream("check"))
            warn_of_checks(checks, self.response.what, is_spatial)
            setup = replace(setup, checks=checks)
        return setup

    def _finished(self, unwidened: Estimate) -> Estimate:
        """The estimate widened, with its warnings given."""
        estimate = unwidened.widened(self.stream("pool"))
        if estimate.is_cut_short:
            log.warning(_CUT_SHORT)
        self.response.warn(estimate)
        before, after = (one.summary.set_index("parameter") for one in (unwidened, estimate))
        model = estimate.setup.pilot.model
        model.warn_of_estimates(before, after, estimate.facts, self.response.unit)
        return estimate
