"""Find the posterior of one of the paper's models, and good coordinates for it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.fitting.allowance import Allowance
from crownlink.fitting.nuts import Effort, Run, sampler_for
from crownlink.fitting.pilot import LARGE_SAMPLE, SCOUTING_DRAWS
from crownlink.fitting.sample import Sample
from crownlink.fitting.whitening import Whitening
from crownlink.paper.coordinates import coordinates, dispersed_starts, rough_whitening

if TYPE_CHECKING:
    from crownlink.paper.model import PaperModel

_SCOUTING = Effort(150, max_depth=7, adapts_metric=True)


def scout(
    sample: Sample, model: "PaperModel", rng: np.random.Generator, cores: int, allowance: Allowance
) -> tuple["PaperModel", Whitening, Floats]:
    """Find the posterior from dispersed starts, on few enough trees for that to be cheap.

    Returns the model in better coordinates, and a whitening and starts in those.
    """
    some = sample.every(-(-sample.subjects // LARGE_SAMPLE))
    starts = dispersed_starts(some, model, rng)

    def explore() -> tuple[Run, Whitening]:
        rough = rough_whitening(starts, len(some.response), model)
        with sampler_for(some, model, cores, allowance) as sampler:
            return sampler.run(rough, starts, _SCOUTING, SCOUTING_DRAWS, rng), rough

    run, rough = explore()
    if some is not sample and model.curve.has_two_modes(run.convergence):
        # A part of the trees may favour another mode than all of them do.
        some, starts = sample, run.points[:, -1]
        run, rough = explore()
    run = run.of_chains(model.curve.in_main_mode(run.log_density))
    reference = _telling_volume(some, model, run.thinned(SCOUTING_DRAWS))
    curve, points = model.curve.straightened(
        run.points, coordinates(model), (model.reference_volume, reference)
    )
    found = rough.fitted_to(points)
    narrowed = replace(found, factor=found.factor * np.sqrt(some.subjects / sample.subjects))
    return replace(model, curve=curve, reference_volume=reference), narrowed, points[:, -1]


def _telling_volume(sample: Sample, model: "PaperModel", draws: pd.DataFrame) -> float:
    """The volume at which a first fit finds that the data say most about the curve's height."""
    some = draws[:: len(draws) // 20]
    sd = model.spread.sd(some, sample.size, sample.intervals.years)
    weights = ((model.curve.effect_factor(some, sample.size) / sd) ** 2).mean(axis=0)
    return float(np.exp(np.average(np.log(sample.size), weights=weights)))
