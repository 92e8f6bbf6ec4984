"""One full fit, from dispersed starts. It is a baseline's result, or it tunes the short fits."""

import logging
from dataclasses import dataclass

import numpy as np

from crownlink.core.posterior import R_HAT_LIMIT
from crownlink.fitting.allowance import Allowance
from crownlink.fitting.independent import independent_runs, laplace
from crownlink.fitting.model import Model
from crownlink.fitting.nuts import Effort, Fit, Sampler, sampler_for
from crownlink.fitting.sample import Sample
from crownlink.fitting.whitening import Whitening

log = logging.getLogger(__name__)

PILOT_DRAWS = 500
"""Kept from each chain."""
_PILOT_ESS = 400
LARGE_SAMPLE = 5000
"""In subjects."""
# With fewer, NUTS is quick and a posterior is seldom close to normal.
_ROWS_FOR_NORMAL = 10_000
SCOUTING_DRAWS = 60
_SETTLING = Effort(50, max_depth=5)
_PILOT_EFFORTS = (Effort(75, 0.85), Effort(150, 0.95), Effort(300, 0.98), Effort(500, 0.995))


@dataclass(frozen=True)
class Pilot:
    """What a full fit passes on to the short ones."""

    model: Model
    whitening: Whitening
    step_size: float
    r_hat: dict[str, float]
    divergences: int
    is_cut_short: bool = False
    """Whether its effort was bounded, and it ended unsound."""
    is_normal: bool = False
    """Whether the whitening is a Laplace approximation that is close enough to propose from."""


def full_fit(
    sample: Sample,
    model: Model,
    rng: np.random.Generator,
    cores: int = 1,
    *,
    only_tunes: bool = False,
    is_bounded: bool = False,
) -> tuple[Pilot, Fit]:
    """Fit the model with several chains, and return the tuning for further fits with the draws.

    A poor fit is run again, longer and with smaller steps; just once if it `only_tunes`.
    """
    allowance = Allowance.for_pilot(len(sample.response)) if is_bounded else Allowance()
    model, whitening, starts = model.scouted(sample, rng, cores, allowance)
    is_large, modes = sample.subjects > LARGE_SAMPLE, model.modes
    with sampler_for(sample, model, cores, allowance) as sampler:
        if model.is_nearly_normal:
            if found := _from_a_normal(sampler, whitening, len(starts), rng):
                return found
            for _ in range(2):
                draws = SCOUTING_DRAWS + len(whitening.centre)
                run = sampler.run(whitening, starts, _SETTLING, draws, rng)
                later = run.points[:, SCOUTING_DRAWS // 3 :]
                whitening, starts = whitening.fitted_to(later), run.points[:, -1]
        elif is_large:
            run = sampler.run(whitening, starts, _SETTLING, SCOUTING_DRAWS, rng)
            whitening, starts = whitening.fitted_to(run.points), run.points[:, -1]
        for attempt, effort in enumerate(_PILOT_EFFORTS, start=1):
            run = sampler.run(whitening, starts, effort, attempt * PILOT_DRAWS, rng)
            fit = run.judged(PILOT_DRAWS, attempt, R_HAT_LIMIT, _PILOT_ESS)
            log.info("Pilot, attempt %d: %d divergences", attempt, run.divergences)
            main = run.of_chains(modes.in_main_mode(run.log_density))
            points = main.points
            if modes.needs_warp(run.convergence):
                whitening, points = whitening.rewarped(points)
            whitening, starts = whitening.fitted_to(points), points[:, -1]
            # On a large sample, no length of chain would cross between modes.
            is_hopeless = is_large and modes.has_two_modes(main.convergence)
            is_spent = not sampler.can_afford(len(starts) * (attempt + 1) * PILOT_DRAWS)
            if fit.sound or is_hopeless or is_spent or (only_tunes and attempt == 2):
                break
    r_hat, is_cut_short = fit.convergence["r_hat"].to_dict(), is_bounded and not fit.sound
    return Pilot(model, whitening, run.step_size, r_hat, run.divergences, is_cut_short), fit


def _from_a_normal(
    sampler: Sampler, guess: Whitening, chains: int, rng: np.random.Generator
) -> tuple[Pilot, Fit] | None:
    """The fit by proposals from the Laplace approximation, if that is close enough."""
    if len(sampler.sample.response) >= _ROWS_FOR_NORMAL and (normal := laplace(sampler, guess)):
        runs = independent_runs(sampler, normal, chains, PILOT_DRAWS, rng)
        for attempt, run in enumerate(runs, start=1):
            if (fit := run.judged(PILOT_DRAWS, attempt, R_HAT_LIMIT, _PILOT_ESS)).sound:
                r_hat = fit.convergence["r_hat"].to_dict()
                return Pilot(sampler.model, normal, run.step_size, r_hat, 0, is_normal=True), fit
    return None
