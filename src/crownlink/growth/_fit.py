"""The short fit to one linkage draw, whitened by the pilot."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from crownlink._arrays import Floats
from crownlink._posterior import convergence_table
from crownlink.growth._coordinates import Whitening
from crownlink.growth._nuts import Effort, Run, Sampler, sampler_for
from crownlink.growth._sample import GrowthSample
from crownlink.growth._types import Fit, Pilot

_SHORT_R_HAT = 1.05
_SHORT_ESS = 50

# Their `draws` are set for each run.
_SHORT_EFFORTS = (
    Effort(30, 1, 0.8, max_depth=4),
    Effort(30, 1, 0.8, max_depth=6),
    Effort(50, 1, 0.93, max_depth=8),
    Effort(75, 1, 0.99),
    Effort(100, 1, 0.999),
    Effort(150, 1, 0.9999),
    Effort(300, 1, 0.99999),
)
_MOST_RUNS = 12
# As multiples of the draws that are wanted.
_LONGEST, _LONGEST_RESTART = 32, 2
# In log density, below the run that follows.
_STILL_ON_ITS_WAY = 3.0
# Three long steps cross a standard normal. The pilot's own steps tell whether it found one.
_BRISK = Effort(25, 1, 0.65, max_depth=2)
_NEARLY_NORMAL_STEP = 0.5


def fit_draw(sample: GrowthSample, pilot: Pilot, draws: int, rng: np.random.Generator) -> Fit:
    with sampler_for(sample, pilot.shared) as sampler:
        for attempt, run in enumerate(_ever_longer(sampler, pilot, draws, rng), start=1):
            if (fit := judge(run, draws, attempt, _SHORT_R_HAT, _SHORT_ESS)).sound:
                break
    return fit


def _ever_longer(
    sampler: Sampler, pilot: Pilot, draws: int, rng: np.random.Generator
) -> Iterator[Run]:
    """One chain, whitened by its own draws. It doubles, or after a divergence takes smaller steps.

    Starting afresh would waste draws, and favour chains that miss a rare shape of the curve.
    """
    whitening = Whitening(np.asarray(pilot.centre), np.asarray(pilot.factor))
    is_normal = pilot.step_size >= _NEARLY_NORMAL_STEP and not pilot.shared.get("steps")
    efforts, rung = (_BRISK if is_normal else _SHORT_EFFORTS[0], *_SHORT_EFFORTS[1:]), 0

    def run_from(start: Floats, length: int) -> Run:
        effort = replace(efforts[rung], draws=length)
        return sampler.run(pilot.shared, whitening, start, effort, rng, pilot.step_size)

    yield (run := run_from(whitening.centre[None], draws))
    for runs in range(1, _MOST_RUNS):
        length = run.values.shape[1]
        if run.divergences:
            rung, length = max(rung + 1, 2), min(length, _LONGEST_RESTART * draws)
        elif runs > 1:  # of so many R-hats one is often high by chance, so first more of the same
            rung = max(rung, 1)
        if rung >= len(efforts) or length >= _LONGEST * draws:
            return
        if rung:
            whitening = _blend(whitening, run.points[0])
        later = run_from(run.points[:, -1], length)
        is_spoilt = run.divergences or run.log_density < later.log_density - _STILL_ON_ITS_WAY
        yield (run := later if is_spoilt else run.followed_by(later))


def _blend(whitening: Whitening, points: Floats) -> Whitening:
    """A poor chain's correlations are noisy, so the earlier ones keep a share."""
    own, earlier = np.cov(points.T), whitening.factor @ whitening.factor.T
    rescale = np.sqrt(np.diag(own) / np.diag(earlier) + 0.05)
    covariance = (own + earlier * np.outer(rescale, rescale)) / 2
    return Whitening(points.mean(axis=0), np.linalg.cholesky(covariance))


def judge(run: Run, draws: int, attempt: int, r_hat: float, ess: float) -> Fit:
    """A stuck chain has NaN measures, and fails."""
    measures = pd.DataFrame(convergence_table(run.values), index=run.names)
    mixed = (measures["r_hat"].to_numpy() <= r_hat) & (measures["ess_bulk"].to_numpy() >= ess)
    sound = bool(mixed.all()) and not run.divergences
    return Fit(run.thinned(draws), measures, run.divergences, attempt, sound, run.leapfrog_steps)
