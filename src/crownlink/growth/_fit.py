"""One full pilot fit, and the short fits that are whitened by it."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crownlink._arrays import Floats
from crownlink._posterior import R_HAT_LIMIT, convergence_table
from crownlink.config._growth import Form
from crownlink.growth._checks import check_sample
from crownlink.growth._coordinates import (
    Whitening,
    at_reference_volume,
    dispersed_start,
    rough_whitening,
    straightened,
)
from crownlink.growth._model import shared_inputs, telling_volume
from crownlink.growth._nuts import Effort, Run, sampler_for
from crownlink.growth._sample import GrowthSample
from crownlink.growth._types import Fit, Pilot

log = logging.getLogger(__name__)

PILOT_CHAINS = 4
_PILOT_DRAWS = 500
_PILOT_ESS = 400
_SHORT_R_HAT = 1.05
_SHORT_ESS = 50

_SCOUTED_TREES = 5000
_SCOUTING = Effort(150, 60, max_depth=7, adapts_metric=True)
_SETTLING = Effort(50, 60, max_depth=5)
_PILOT_EFFORTS = (
    Effort(75, _PILOT_DRAWS, 0.85),
    Effort(150, 2 * _PILOT_DRAWS, 0.95),
    Effort(300, 3 * _PILOT_DRAWS, 0.98),
    Effort(500, 4 * _PILOT_DRAWS, 0.995),
)
# Here `draws` is a multiple of those that are wanted.
_SHORT_EFFORTS = (
    Effort(30, 1, 0.8, max_depth=4),
    Effort(40, 2, 0.85, max_depth=5),
    Effort(75, 5, 0.9, max_depth=7),
    Effort(200, 12, 0.98),
    Effort(300, 10, 0.998),
)
# Three long steps cross a standard normal. The pilot's own steps tell whether it found one.
_BRISK = Effort(25, 1, 0.65, max_depth=2)
_NEARLY_NORMAL_STEP = 0.5


def full_fit(
    sample: GrowthSample,
    model: str,
    form: Form,
    rng: np.random.Generator,
    cores: int = 1,
    *,
    only_tunes: bool = False,
) -> tuple[Pilot, Fit]:
    """The tuning for further fits, and this one's draws, chain after chain.

    A poor fit is run again, longer and with smaller steps, unless it `only_tunes`.
    """
    check_sample(sample)
    shared, whitening, starts = _scout(sample, shared_inputs(sample, model, form), rng, cores)
    with sampler_for(sample, shared, cores) as sampler:
        if sample.trees > _SCOUTED_TREES:
            run = sampler.run(shared, whitening, starts, _SETTLING, rng)
            whitening, starts = Whitening.of(run.points, whitening), run.points[:, -1]
        for attempt, effort in enumerate(_PILOT_EFFORTS, start=1):
            run = sampler.run(shared, whitening, starts, effort, rng)
            whitening, starts = Whitening.of(run.points, whitening), run.points[:, -1]
            fit = _judge(run, _PILOT_DRAWS, attempt, R_HAT_LIMIT, _PILOT_ESS)
            log.info("Pilot, attempt %d: %d divergences", attempt, run.divergences)
            if fit.sound or only_tunes:
                break
    r_hat = fit.convergence["r_hat"].to_dict()
    pilot = Pilot(shared, whitening.centre, whitening.factor, run.step_size, r_hat, run.divergences)
    return pilot, fit


def _scout(
    sample: GrowthSample,
    shared: dict[str, Any],
    rng: np.random.Generator,
    cores: int,
) -> tuple[dict[str, Any], Whitening, Floats]:
    """Find the posterior from dispersed starts, on few enough trees for that to be cheap."""
    some = sample.every(-(-sample.trees // _SCOUTED_TREES))
    starts = np.array([dispersed_start(some, shared, rng) for _ in range(PILOT_CHAINS)])
    rough = rough_whitening(starts, len(some.growth), shared)
    with sampler_for(some, shared, cores) as sampler:
        run = sampler.run(shared, rough, starts, _SCOUTING, rng)
    reference = telling_volume(some, shared, run.thinned(_SCOUTING.draws))
    points, pivot = straightened(at_reference_volume(run.points, shared, reference), shared)
    found = Whitening.of(points, rough)
    narrowed = Whitening(found.centre, found.factor * np.sqrt(some.trees / sample.trees))
    return {**shared, **pivot, "reference_volume": reference}, narrowed, points[:, -1]


def fit_draw(sample: GrowthSample, pilot: Pilot, draws: int, rng: np.random.Generator) -> Fit:
    """A poor fit is run again, longer, with smaller steps and whitened by its own draws."""
    whitening = Whitening(np.asarray(pilot.centre), np.asarray(pilot.factor))
    start = whitening.centre[None]
    first = _BRISK if pilot.step_size >= _NEARLY_NORMAL_STEP else _SHORT_EFFORTS[0]
    with sampler_for(sample, pilot.shared) as sampler:
        for attempt, effort in enumerate((first, *_SHORT_EFFORTS[1:]), start=1):
            longer = replace(effort, draws=effort.draws * draws)
            run = sampler.run(pilot.shared, whitening, start, longer, rng, pilot.step_size)
            fit = _judge(run, draws, attempt, _SHORT_R_HAT, _SHORT_ESS)
            if fit.sound:
                break
            whitening, start = _blend(whitening, run.points[0]), run.points[:, -1]
    return fit


def _blend(whitening: Whitening, points: Floats) -> Whitening:
    """A poor chain's correlations are noisy, so the earlier ones keep a share."""
    own, earlier = np.cov(points.T), whitening.factor @ whitening.factor.T
    rescale = np.sqrt(np.diag(own) / np.diag(earlier) + 0.05)
    covariance = (own + earlier * np.outer(rescale, rescale)) / 2
    return Whitening(points.mean(axis=0), np.linalg.cholesky(covariance))


def _judge(run: Run, draws: int, attempt: int, r_hat: float, ess: float) -> Fit:
    """A stuck chain has NaN measures, and fails."""
    measures = pd.DataFrame(convergence_table(run.values), index=run.names)
    mixed = (measures["r_hat"].to_numpy() <= r_hat) & (measures["ess_bulk"].to_numpy() >= ess)
    sound = bool(mixed.all()) and not run.divergences
    return Fit(run.thinned(draws), measures, run.divergences, attempt, sound, run.leapfrog_steps)
