"""One full fit, from dispersed starts. It is a baseline's result, or it tunes the short fits."""

import logging
from typing import Any

import numpy as np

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
from crownlink.growth._fit import judge
from crownlink.growth._model import shared_inputs, telling_volume
from crownlink.growth._nuts import Effort, Run, sampler_for
from crownlink.growth._sample import GrowthSample
from crownlink.growth._types import Fit, Pilot
from crownlink.growth._warp import Warp

log = logging.getLogger(__name__)

_PILOT_DRAWS = 500
_PILOT_ESS = 400
# Of γ. With less its shape is not known, and with more there is little to gain.
_ESS_TO_WARP = (20, 1000)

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
    is_large, is_smooth, warp = sample.trees > _SCOUTED_TREES, True, Warp()
    with sampler_for(sample, shared, cores) as sampler:
        if is_large:
            run = sampler.run(shared, whitening, starts, _SETTLING, rng)
            whitening, starts = Whitening.of(run.points, whitening), run.points[:, -1]
        for attempt, effort in enumerate(_PILOT_EFFORTS, start=1):
            run = sampler.run(shared, whitening, starts, effort, rng)
            fit = judge(run, _PILOT_DRAWS, attempt, R_HAT_LIMIT, _PILOT_ESS)
            log.info("Pilot, attempt %d: %d divergences", attempt, run.divergences)
            main = _in_main_mode(run)
            points, ess = main.points, fit.convergence["ess_bulk"].get("gamma", np.inf)
            # A warp's steps are themselves sharp, so it is not for a posterior that diverges.
            is_smooth = is_smooth and not run.divergences
            if not is_smooth or _ESS_TO_WARP[0] < ess < _ESS_TO_WARP[1]:
                unwarped = warp.undo(points)
                warp = Warp.of(unwarped) if is_smooth else Warp()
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
