"""One full fit, from dispersed starts. It is a baseline's result, or it tunes the short fits."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.posterior import R_HAT_LIMIT
from crownlink.fitting.allowance import Allowance
from crownlink.fitting.independent import independent_runs, laplace
from crownlink.fitting.model import Model
from crownlink.fitting.nuts import Effort, Fit, Run, Sampler, sampler_for, thinned
from crownlink.fitting.sample import Sample
from crownlink.fitting.sharing import Shared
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
    ess: dict[str, float] = field(default_factory=dict)
    shared: Shared | None = None
    """Its draws, if they are good enough for other linkages to share."""


def full_fit(
    sample: Sample,
    model: Model,
    rng: np.random.Generator,
    cores: int = 1,
    *,
    only_tunes: bool = False,
    is_bounded: bool = False,
    to_share: bool = False,
) -> tuple[Pilot, Fit]:
    """Fit the model with several chains, and return the tuning for further fits with the draws.

    A poor fit is run again, longer and with smaller steps; just once if it `only_tunes`.
    """
    allowance = Allowance.for_pilot(len(sample.response)) if is_bounded else Allowance()
    model, whitening, starts = model.scouted(sample, rng, cores, allowance)
    is_large, modes = sample.subjects > LARGE_SAMPLE, model.modes
    with sampler_for(sample, model, cores, allowance) as sampler:

        def pilot_of(fit: Fit, run: Run, whitening: Whitening, points: Floats) -> Pilot:
            shared = None
            if to_share and fit.sound:
                shared = Shared.of(sampler, whitening, thinned(points, PILOT_DRAWS), rng)
            r_hat, ess = (fit.convergence[measure].to_dict() for measure in ("r_hat", "ess_bulk"))
            tuning = whitening, run.step_size, r_hat, run.divergences
            return Pilot(model, *tuning, is_bounded and not fit.sound, ess=ess, shared=shared)

        if model.is_nearly_normal:
            if found := _from_a_normal(sampler, whitening, len(starts), rng):
                fit, run, normal = found
                return replace(pilot_of(fit, run, normal, run.points), is_normal=True), fit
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
        return pilot_of(fit, run, whitening, points), fit


def _from_a_normal(
    sampler: Sampler, guess: Whitening, chains: int, rng: np.random.Generator
) -> tuple[Fit, Run, Whitening] | None:
    """The fit by proposals from the Laplace approximation, if that is close enough."""
    if len(sampler.sample.response) >= _ROWS_FOR_NORMAL and (normal := laplace(sampler, guess)):
        runs = independent_runs(sampler, normal, chains, PILOT_DRAWS, rng)
        for attempt, run in enumerate(runs, start=1):
            if (fit := run.judged(PILOT_DRAWS, attempt, R_HAT_LIMIT, _PILOT_ESS)).sound:
                return fit, run, normal
    return None
