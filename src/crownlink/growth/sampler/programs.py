"""Which Stan program samples a model, what it is given, and what its draws mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.growth.kinds import AnyModel
from crownlink.growth.model import Model
from crownlink.growth.sample import GrowthSample
from crownlink.growth.sampler.packing import in_blocks, packed_trees
from crownlink.growth.sampler.stan_data import PROGRAM, fast_data, reported
from crownlink.growth.sampler.toolchain import PROGRAMS
from crownlink.growth.sampler.whitening import Whitening
from crownlink.growth.splines.growth import GrowthSpline
from crownlink.growth.splines.hazard import HazardSpline


@dataclass(frozen=True)
class PapersProgram:
    sample: GrowthSample
    model: Model

    path = PROGRAM

    def packed(self) -> Floats:
        return packed_trees(self.sample, self.model)

    def data(self, whitening: Whitening) -> dict[str, Any]:
        return fast_data(self.sample, self.model, whitening)

    def parameters(
        self, columns: Sequence[str], table: Floats, points: Floats
    ) -> dict[str, Floats]:
        """From what Stan wrote, and its points with the whitening undone."""
        places = reported(columns, list(self.sample.covariates), self.model)
        return {name: table[..., place] for name, place in places.items()}


@dataclass(frozen=True)
class SplineProgram:
    sample: GrowthSample
    model: GrowthSpline | HazardSpline

    path = PROGRAMS / "spline.stan"

    def packed(self) -> Floats:
        sample, model = self.sample, self.model
        outcome, years = sample.growth, sample.intervals.years
        if isinstance(model, GrowthSpline):
            outcome = outcome / model.magnitude(sample.volume)
            years = years / model.spread.spread_years
        terms = model.design(sample.volume, sample.covariates).T[1:]
        return in_blocks(sample.intervals, [], [outcome, np.log(years), *terms])

    def data(self, whitening: Whitening) -> dict[str, Any]:
        model, intervals = self.model, self.sample.scans - 1
        mean, sd = model.prior
        return {
            "is_hazard": int(isinstance(model, HazardSpline)),
            "knots": model.spline.knots,
            "slopes": model.slopes,
            "by_years": model.spread.by_years if isinstance(model, GrowthSpline) else 0,
            "intervals": intervals,
            "rows_by_turn": np.bincount(self.sample.intervals.turn, minlength=intervals),
            "d": len(mean),
            "prior_mean": mean,
            "prior_sd": sd,
            "centre": whitening.centre,
            "whitening": whitening.factor,
            "proposed": 0,
            "proposals": [],
        }

    def parameters(
        self, columns: Sequence[str], table: Floats, points: Floats
    ) -> dict[str, Floats]:
        return self.model.parameters(points)


Program = PapersProgram | SplineProgram


def program_for(sample: GrowthSample, model: AnyModel) -> Program:
    if isinstance(model, Model):
        return PapersProgram(sample, model)
    return SplineProgram(sample, model)
