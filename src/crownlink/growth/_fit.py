"""One full pilot fit, and the short fits that are whitened by it."""

import logging
from collections.abc import Iterator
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
    dispersed_starts,
    rough_whitening,
    straightened,
)
from crownlink.growth._model import shared_inputs, telling_volume
from crownlink.growth._nuts import Effort, Run, Sampler, sampler_for
from crownlink.growth._sample import GrowthSample
from crownlink.growth._types import Fit, Pilot
from crownlink.growth._warp import Warp

log = logging.getLogger(__name__)

_PILOT_DRAWS = 500
_PILOT_ESS = 400
# Of γ. With less its shape is not known, and with more there is little to gain.
_ESS_TO_WARP = (20, 1000)
_SHORT_R_HAT = 1.05
_SHORT_ESS = 50

_SCOUTED_TREES = 5000
# In log density. A mode this far below another would need a million times its volume to matter.
_NEGLIGIBLE_MODE = 15.0
_R_HAT_OF_TWO_MODES = 1.3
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
    Effort(30, 2, 0.8, max_depth=5),
    Effort(50, 4, 0.85, max_depth=6),
    Effort(100, 8, 0.95),
    Effort(300, 10, 0.998),
)
# In log density, below the run that follows.
_STILL_ON_ITS_WAY = 3.0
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

    A poor fit is run again, longer and with smaller steps; just once if it `only_tunes`.
    """
    check_sample(sample)
    shared, whitening, starts = _scout(sample, shared_inputs(sample, model, form), rng, cores)
    is_large, warp = sample.trees > _SCOUTED_TREES, Warp()
    with sampler_for(sample, shared, cores) as sampler:
        if is_large:
            run = sampler.run(shared, whitening, starts, _SETTLING, rng)
            whitening, starts = Whitening.of(run.points, whitening), run.points[:, -1]
        for attempt, effort in enumerate(_PILOT_EFFORTS, start=1):
            run = sampler.run(shared, whitening, starts, effort, rng)
            fit = _judge(run, _PILOT_DRAWS, attempt, R_HAT_LIMIT, _PILOT_ESS)
            log.info("Pilot, attempt %d: %d divergences", attempt, run.divergences)
            main = _in_main_mode(run)
            points, ess = main.points, fit.convergence["ess_bulk"].get("gamma", np.inf)
            if _ESS_TO_WARP[0] < ess < _ESS_TO_WARP[1]:
                unwarped = warp.undo(points)
                warp = Warp.of(unwarped)
                points, shared = warp.apply(unwarped), {**shared, **warp.inputs}
            whitening, starts = Whitening.of(points, whitening), points[:, -1]
            if fit.sound or (only_tunes and attempt == 2) or (is_large and _has_two_modes(main)):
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
    starts = dispersed_starts(some, shared, rng)

    def scout() -> tuple[Run, Whitening]:
        rough = rough_whitening(starts, len(some.growth), shared)
        with sampler_for(some, shared, cores) as sampler:
            return sampler.run(shared, rough, starts, _SCOUTING, rng), rough

    run, rough = scout()
    if some is not sample and _has_two_modes(run):
        # A part of the trees may favour another mode than all of them do.
        some, starts = sample, run.points[:, -1]
        run, rough = scout()
    run = _in_main_mode(run)
    reference = telling_volume(some, shared, run.thinned(_SCOUTING.draws))
    points, pivot = straightened(at_reference_volume(run.points, shared, reference), shared)
    found = Whitening.of(points, rough)
    narrowed = Whitening(found.centre, found.factor * np.sqrt(some.trees / sample.trees))
    return {**shared, **pivot, "reference_volume": reference}, narrowed, points[:, -1]


def _has_two_modes(run: Run) -> bool:
    """On a large sample, no length of chain would mend that."""
    return bool(np.any(convergence_table(run.values)["r_hat"] > _R_HAT_OF_TWO_MODES))


def _in_main_mode(run: Run) -> Run:
    """Copies of the other chains take the place of any that are caught in a negligible mode.

    Where small trees grow and large ones shrink, a rising and a falling curve are both modes.
    No chain crosses between them, so each would count as often as it happened to be found.
    """
    behind = run.log_density.max() - run.log_density
    if behind.max() > _NEGLIGIBLE_MODE:
        log.info("Pilot chains lie %s below the best in log density", behind.round())
    return run.of_chains(np.resize(np.flatnonzero(behind <= _NEGLIGIBLE_MODE), len(behind)))


def fit_draw(sample: GrowthSample, pilot: Pilot, draws: int, rng: np.random.Generator) -> Fit:
    with sampler_for(sample, pilot.shared) as sampler:
        for attempt, run in enumerate(_ever_longer(sampler, pilot, draws, rng), start=1):
            if (fit := _judge(run, draws, attempt, _SHORT_R_HAT, _SHORT_ESS)).sound:
                break
    return fit


def _ever_longer(
    sampler: Sampler, pilot: Pilot, draws: int, rng: np.random.Generator
) -> Iterator[Run]:
    """One chain, carried on and whitened by its own draws.

    Starting afresh would waste draws, and favour chains that miss a rare shape of the curve.
    """
    whitening = Whitening(np.asarray(pilot.centre), np.asarray(pilot.factor))

    def run_from(start: Floats, effort: Effort) -> Run:
        longer = replace(effort, draws=effort.draws * draws)
        return sampler.run(pilot.shared, whitening, start, longer, rng, pilot.step_size)

    is_normal = pilot.step_size >= _NEARLY_NORMAL_STEP and "warp" not in pilot.shared
    first = _BRISK if is_normal else _SHORT_EFFORTS[0]
    yield (run := run_from(whitening.centre[None], first))
    # Of so many R-hats one is often high by chance, so the first remedy is more of the same.
    for rung, effort in enumerate((first, *_SHORT_EFFORTS[1:])):
        if rung:
            whitening = _blend(whitening, run.points[0])
        elif run.divergences:
            continue
        later = run_from(run.points[:, -1], effort)
        is_spoilt = run.divergences or run.log_density < later.log_density - _STILL_ON_ITS_WAY
        yield (run := later if is_spoilt else run.followed_by(later))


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
