"""The short fit to one linkage draw, which builds on the pilot."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.fitting.allowance import Allowance
from crownlink.fitting.independent import independent_runs, moved_to_mode
from crownlink.fitting.nuts import Effort, Fit, Run, Sampler, sampler_for
from crownlink.fitting.pilot import Pilot
from crownlink.fitting.sample import Sample

SHORT_R_HAT = 1.05
_SHORT_ESS = 50

_SHORT_EFFORTS = (
    Effort(30, 0.8, max_depth=4),
    Effort(30, 0.8, max_depth=6),
    Effort(50, 0.93, max_depth=8),
    Effort(75, 0.99),
    Effort(100, 0.999),
    Effort(150, 0.9999),
    Effort(300, 0.99999),
)
_MOST_RUNS = 12
# As multiples of the draws that are wanted.
_LONGEST, _LONGEST_RESTART = 32, 2
# In log density, below the run that follows.
_STILL_ON_ITS_WAY = 3.0
# Three long steps cross a standard normal. The pilot's own steps tell whether it found one.
_BRISK = Effort(25, 0.65, max_depth=2)
_NEARLY_NORMAL_STEP = 0.5
# In more dimensions a normal takes shorter steps, by the fourth root of their number.
_DIMENSIONS = 10


def fit_draw(
    sample: Sample,
    pilot: Pilot,
    draws: int,
    rng: np.random.Generator,
    *,
    is_bounded: bool = False,
) -> Fit:
    """So many posterior draws: the pilot's, shifted, or a chain's, carried on until it is sound."""
    allowance = Allowance.for_short_fit(len(sample.response), not pilot.is_cut_short)
    with sampler_for(sample, pilot.model, allowance=allowance if is_bounded else None) as sampler:
        if shared := _from_the_pilot(sampler, pilot, draws, rng):
            return shared
        normal = moved_to_mode(sampler, pilot.whitening) if pilot.is_normal else None
        quick = independent_runs(sampler, normal, 1, draws, rng) if normal else ()
        runs = chain(quick, _ever_longer(sampler, pilot, draws, rng))
        for attempt, run in enumerate(runs, start=1):
            if (fit := run.judged(draws, attempt, SHORT_R_HAT, _SHORT_ESS)).sound:
                break
    return fit


def _from_the_pilot(
    sampler: Sampler, pilot: Pilot, draws: int, rng: np.random.Generator
) -> Fit | None:
    points = pilot.shared.moved_to(sampler, pilot.whitening, draws, rng) if pilot.shared else None
    if points is None:
        return None
    found = pilot.model.parameters_at(sampler.sample, pilot.whitening.warp.undo(points[None])[0])
    convergence = pd.DataFrame({"r_hat": pilot.r_hat, "ess_bulk": float(draws)})
    return Fit(pd.DataFrame(found), convergence, 0, 1, True, leapfrog_steps=0.0, shared=True)


def _ever_longer(
    sampler: Sampler, pilot: Pilot, draws: int, rng: np.random.Generator
) -> Iterator[Run]:
    """One chain, whitened by its own draws. It doubles, or after a divergence takes smaller steps.

    Starting afresh would waste draws, and favour chains that miss a rare shape of the curve.
    """
    whitening = pilot.whitening
    least_step = _NEARLY_NORMAL_STEP * min(_DIMENSIONS / len(whitening.centre), 1) ** 0.25
    is_normal = pilot.step_size >= least_step and not len(whitening.warp.knots)
    efforts, rung = (_BRISK if is_normal else _SHORT_EFFORTS[0], *_SHORT_EFFORTS[1:]), 0

    def run_from(start: Floats, length: int) -> Run:
        return sampler.run(whitening, start, efforts[rung], length, rng, pilot.step_size)

    yield (run := run_from(whitening.centre[None], draws))
    for runs in range(1, _MOST_RUNS):
        length = run.values.shape[1]
        if run.divergences:
            rung, length = max(rung + 1, 2), min(length, _LONGEST_RESTART * draws)
        elif runs > 1:  # of so many R-hats one is often high by chance, so first more of the same
            rung = max(rung, 1)
        if rung >= len(efforts) or length >= _LONGEST * draws or not sampler.can_afford(length):
            return
        if rung:
            whitening = whitening.blended_with(run.points[0])
        later = run_from(run.points[:, -1], length)
        is_spoilt = run.divergences or run.log_density < later.log_density - _STILL_ON_ITS_WAY
        yield (run := later if is_spoilt else run.followed_by(later))
