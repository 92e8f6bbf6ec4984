"""One full fit, from dispersed starts. It is a baseline's result, or it tunes the short fits."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.core.posterior import R_HAT_LIMIT
from crownlink.growth.kinds import AnyModel
from crownlink.growth.model import Model
from crownlink.growth.sample import GrowthSample
from crownlink.growth.sampler.allowance import Allowance
from crownlink.growth.sampler.coordinates import coordinates, dispersed_starts, rough_whitening
from crownlink.growth.sampler.independent import independent_runs, laplace
from crownlink.growth.sampler.nuts import Effort, Run, sampler_for
from crownlink.growth.sampler.types import Fit, Pilot
from crownlink.growth.sampler.whitening import Whitening
from crownlink.growth.splines.growth import GrowthSpline
from crownlink.growth.splines.hazard import HazardSpline

log = logging.getLogger(__name__)

PILOT_DRAWS = 500
"""Kept from each chain."""
_PILOT_ESS = 400
_SCOUTED_TREES = 5000
# With fewer, NUTS is quick and a spline's posterior is seldom close to normal.
_ROWS_FOR_NORMAL = 10_000
_SCOUTING_DRAWS = 60
_SCOUTING = Effort(150, max_depth=7, adapts_metric=True)
_SETTLING = Effort(50, max_depth=5)
_CHAINS = 4
# In the rough posterior's sds.
_DISPERSION = 3.0
_PILOT_EFFORTS = (Effort(75, 0.85), Effort(150, 0.95), Effort(300, 0.98), Effort(500, 0.995))


def full_fit(
    sample: GrowthSample,
    model: AnyModel,
    rng: np.random.Generator,
    cores: int = 1,
    *,
    only_tunes: bool = False,
    is_bounded: bool = False,
) -> tuple[Pilot, Fit]:
    """The tuning for further fits, and this one's draws, chain after chain.

    A poor fit is run again, longer and with smaller steps; just once if it `only_tunes`.
    """
    if not isinstance(model, Model):
        return _full_spline_fit(sample, model, rng, cores)
    allowance = Allowance.for_pilot(len(sample.growth)) if is_bounded else Allowance()
    model, whitening, starts = _scout(sample, model, rng, cores, allowance)
    is_large, curve = sample.trees > _SCOUTED_TREES, model.curve
    with sampler_for(sample, model, cores, allowance) as sampler:
        if is_large:
            run = sampler.run(whitening, starts, _SETTLING, _SCOUTING_DRAWS, rng)
            whitening, starts = whitening.fitted_to(run.points), run.points[:, -1]
        for attempt, effort in enumerate(_PILOT_EFFORTS, start=1):
            run = sampler.run(whitening, starts, effort, attempt * PILOT_DRAWS, rng)
            fit = run.judged(PILOT_DRAWS, attempt, R_HAT_LIMIT, _PILOT_ESS)
            log.info("Pilot, attempt %d: %d divergences", attempt, run.divergences)
            main = run.of_chains(curve.in_main_mode(run.log_density))
            points = main.points
            if curve.needs_warp(run.convergence):
                whitening, points = whitening.rewarped(points)
            whitening, starts = whitening.fitted_to(points), points[:, -1]
            # On a large sample, no length of chain would cross between modes.
            is_hopeless = is_large and curve.has_two_modes(main.convergence)
            is_spent = not sampler.can_afford(len(starts) * (attempt + 1) * PILOT_DRAWS)
            if fit.sound or is_hopeless or is_spent or (only_tunes and attempt == 2):
                break
    r_hat, is_cut_short = fit.convergence["r_hat"].to_dict(), is_bounded and not fit.sound
    return Pilot(model, whitening, run.step_size, r_hat, run.divergences, is_cut_short), fit


def _full_spline_fit(
    sample: GrowthSample, model: GrowthSpline | HazardSpline, rng: np.random.Generator, cores: int
) -> tuple[Pilot, Fit]:
    """Its posterior has one mode and is nearly normal, so a guess takes the place of scouting."""
    centre, precision = model.guess(sample)
    covariance = np.linalg.inv(precision + np.diag(model.prior[1] ** -2.0))
    whitening = Whitening(centre, np.linalg.cholesky(covariance))
    starts = whitening.restore(rng.uniform(-_DISPERSION, _DISPERSION, (_CHAINS, len(centre))))
    with sampler_for(sample, model, cores) as sampler:
        if len(sample.growth) >= _ROWS_FOR_NORMAL and (normal := laplace(sampler, whitening)):
            for attempt, run in enumerate(
                independent_runs(sampler, normal, _CHAINS, PILOT_DRAWS, rng), start=1
            ):
                if (fit := run.judged(PILOT_DRAWS, attempt, R_HAT_LIMIT, _PILOT_ESS)).sound:
                    r_hat = fit.convergence["r_hat"].to_dict()
                    return Pilot(model, normal, run.step_size, r_hat, 0, is_normal=True), fit
        for _ in range(2):
            run = sampler.run(whitening, starts, _SETTLING, _SCOUTING_DRAWS + len(centre), rng)
            later = run.points[:, _SCOUTING_DRAWS // 3 :]
            whitening, starts = whitening.fitted_to(later), run.points[:, -1]
        for attempt, effort in enumerate(_PILOT_EFFORTS, start=1):
            run = sampler.run(whitening, starts, effort, attempt * PILOT_DRAWS, rng)
            fit = run.judged(PILOT_DRAWS, attempt, R_HAT_LIMIT, _PILOT_ESS)
            log.info("Pilot, attempt %d: %d divergences", attempt, run.divergences)
            whitening, starts = whitening.fitted_to(run.points), run.points[:, -1]
            if fit.sound:
                break
    r_hat = fit.convergence["r_hat"].to_dict()
    return Pilot(model, whitening, run.step_size, r_hat, run.divergences), fit


def _scout(
    sample: GrowthSample, model: Model, rng: np.random.Generator, cores: int, allowance: Allowance
) -> tuple[Model, Whitening, Floats]:
    """Find the posterior from dispersed starts, on few enough trees for that to be cheap.

    Returns the model in better coordinates, and a whitening and starts in those.
    """
    some = sample.every(-(-sample.trees // _SCOUTED_TREES))
    starts = dispersed_starts(some, model, rng)

    def scout() -> tuple[Run, Whitening]:
        rough = rough_whitening(starts, len(some.growth), model)
        with sampler_for(some, model, cores, allowance) as sampler:
            return sampler.run(rough, starts, _SCOUTING, _SCOUTING_DRAWS, rng), rough

    run, rough = scout()
    if some is not sample and model.curve.has_two_modes(run.convergence):
        # A part of the trees may favour another mode than all of them do.
        some, starts = sample, run.points[:, -1]
        run, rough = scout()
    run = run.of_chains(model.curve.in_main_mode(run.log_density))
    reference = _telling_volume(some, model, run.thinned(_SCOUTING_DRAWS))
    curve, points = model.curve.straightened(
        run.points, coordinates(model), (model.reference_volume, reference)
    )
    found = rough.fitted_to(points)
    narrowed = replace(found, factor=found.factor * np.sqrt(some.trees / sample.trees))
    return replace(model, curve=curve, reference_volume=reference), narrowed, points[:, -1]


def _telling_volume(sample: GrowthSample, model: Model, draws: pd.DataFrame) -> float:
    """The volume at which a first fit finds that the data say most about the curve's height."""
    some = draws[:: len(draws) // 20]
    sd = model.spread.sd(some, sample.volume, sample.intervals.years)
    weights = ((model.curve.effect_factor(some, sample.volume) / sd) ** 2).mean(axis=0)
    return float(np.exp(np.average(np.log(sample.volume), weights=weights)))
