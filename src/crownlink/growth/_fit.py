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


def fit_draw(sample: GrowthSample, pilot: Pilot, draws: int, rng: np.random.Generator) -> Fit:
    with sampler_for(sample, pilot.shared) as sampler:
        for attempt, run in enumerate(_ever_longer(sampler, pilot, draws, rng), start=1):
            if (fit := judge(run, draws, attempt, _SHORT_R_HAT, _SHORT_ESS)).sound:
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


def judge(run: Run, draws: int, attempt: int, r_hat: float, ess: float) -> Fit:
    """A stuck chain has NaN measures, and fails."""
    measures = pd.DataFrame(convergence_table(run.values), index=run.names)
    mixed = (measures["r_hat"].to_numpy() <= r_hat) & (measures["ess_bulk"].to_numpy() >= ess)
    sound = bool(mixed.all()) and not run.divergences
    return Fit(run.thinned(draws), measures, run.divergences, attempt, sound, run.leapfrog_steps)
