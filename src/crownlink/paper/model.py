"""The paper's models as growth_fast.stan samples them. growth.stan states them more plainly."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.fitting.allowance import Allowance
from crownlink.fitting.model import Modes
from crownlink.fitting.nuts import Effort, Run, sampler_for
from crownlink.fitting.own_means import MEAN
from crownlink.fitting.pilot import LARGE_SAMPLE, SCOUTING_DRAWS
from crownlink.fitting.sample import Sample, in_blocks
from crownlink.fitting.whitening import Whitening
from crownlink.paper.cautions import warn_of_estimates, warn_of_misfit
from crownlink.paper.coordinates import (
    coordinates,
    dispersed_starts,
    parameters_of,
    rough_whitening,
)
from crownlink.paper.plain_mean import Means
from crownlink.paper.posterior import Posterior

_SCALARS = ("tau", "delta", "omega", "spread_power", "interval_power")
# One program serves all curves, so it wants a value for the constants that a curve lacks.
UNUSED = {"alpha_bounds": [0, 1], "gamma_bounds": [0, 1], "pivot": 0.0, "pivot_width": 1.0}
# In log size. The curve is as good as straight across so little.
_CLASS_WIDTH = 0.005
_SCOUTING = Effort(150, max_depth=7, adapts_metric=True)


class PaperModel(Posterior):
    """A posterior with its program's inputs and outputs, and the way to find it."""

    program = Path(__file__).parent / "stan" / "growth_fast.stan"
    remedy = "narrow growth.priors"

    def packed(self, sample: Sample) -> Floats:
        intervals = sample.intervals
        by_interval = [
            self.curve.packed_size(sample.size),
            np.log(sample.size) - np.log(self.spread.spread_volume),
            np.log(intervals.years / self.spread.spread_years),
            sample.response,
            intervals.share,
        ]
        return in_blocks(intervals, sample.covariates.to_numpy(float).T, by_interval)

    def stan_data(self, sample: Sample, whitening: Whitening) -> dict[str, Any]:
        bounds = np.array([bounds for _, *bounds in coordinates(self)], float)
        low, high = np.where(np.isfinite(bounds), bounds, 0).T
        return {
            **(UNUSED | self.constants | whitening.inputs),
            "rows_by_turn": np.bincount(sample.intervals.turn, minlength=self.spread.intervals),
            "total_log_size": np.log(sample.size / self.spread.spread_volume).sum(),
            "total_log_years": np.log(sample.intervals.years / self.spread.spread_years).sum(),
            "d": len(bounds),
            "bounds": np.isfinite(bounds).sum(axis=1),
            "low": low,
            "high": high,
        }

    def parameters_at(self, sample: Sample, points: Floats) -> dict[str, Floats]:
        found = parameters_of(self, points, list(sample.covariates))
        draws = pd.DataFrame({name: values.ravel() for name, values in found.items()})
        return found | {MEAN: self._mean_growth(draws, sample).reshape(points.shape[:-1])}

    def _mean_growth(self, draws: pd.DataFrame, sample: Sample) -> Floats:
        """The curve's mean over the trees, from narrow classes of size."""
        share, log_size = sample.intervals.share, np.log(sample.size)
        size_class = ((log_size - log_size.min()) / _CLASS_WIDTH).astype(np.int64)
        weights = np.bincount(size_class, share)
        is_held = weights > 0

        def by_class(values: Floats) -> Floats:
            return np.bincount(size_class, share * values)[is_held] / weights[is_held]

        covariates = {name: by_class(x.to_numpy()) for name, x in sample.covariates.items()}
        table = pd.DataFrame(covariates, index=range(is_held.sum()))
        return self.expected(draws, by_class(sample.size), table) @ weights[is_held]

    def reported(
        self, sample: Sample, columns: Sequence[str], table: Floats, points: Floats
    ) -> dict[str, Floats]:
        names = {f"{name}.1": name for name, *_ in self.curve.shape} | {"beta0": "beta0"}
        effects = [*(f"beta[{name}]" for name in sample.covariates), *self.curve.size_effects]
        names |= {f"beta.{number}": name for number, name in enumerate(effects, start=1)}
        names |= {name if name == "tau" else f"{name}.1": name for name in _SCALARS}
        # Beyond the lags that some tree has, a correlation would be just its prior.
        names |= {f"rho.{lag}": f"rho[{lag}]" for lag in range(1, self.spread.lags + 1)}
        names[MEAN] = MEAN
        return {name: table[..., columns.index(c)] for c, name in names.items() if c in columns}

    def scouted(
        self, sample: Sample, rng: np.random.Generator, cores: int, allowance: Allowance
    ) -> tuple[Self, Whitening, Floats]:
        """Find the posterior from dispersed starts, on few enough trees for that to be cheap."""
        some = sample.every(-(-sample.subjects // LARGE_SAMPLE))
        starts = dispersed_starts(some, self, rng)

        def scout() -> tuple[Run, Whitening]:
            rough = rough_whitening(starts, len(some.response), self)
            with sampler_for(some, self, cores, allowance) as sampler:
                return sampler.run(rough, starts, _SCOUTING, SCOUTING_DRAWS, rng), rough

        run, rough = scout()
        if some is not sample and self.curve.has_two_modes(run.convergence):
            # A part of the trees may favour another mode than all of them do.
            some, starts = sample, run.points[:, -1]
            run, rough = scout()
        run = run.of_chains(self.curve.in_main_mode(run.log_density))
        reference = self._telling_volume(some, run.thinned(SCOUTING_DRAWS))
        references = self.reference_volume, reference
        curve, points = self.curve.straightened(run.points, coordinates(self), references)
        found = rough.fitted_to(points)
        narrowed = replace(found, factor=found.factor * np.sqrt(some.subjects / sample.subjects))
        return replace(self, curve=curve, reference_volume=reference), narrowed, points[:, -1]

    def _telling_volume(self, sample: Sample, draws: pd.DataFrame) -> float:
        """The volume at which a first fit finds that the data say most about the curve's height."""
        some = draws[:: len(draws) // 20]
        sd = self.spread.sd(some, sample.size, sample.intervals.years)
        weights = ((self.curve.effect_factor(some, sample.size) / sd) ** 2).mean(axis=0)
        return float(np.exp(np.average(np.log(sample.size), weights=weights)))

    @property
    def modes(self) -> Modes:
        return self.curve

    def warn_of_misfit(self, rows: Sample, expected: Floats, what: str, unit: str) -> None:
        warn_of_misfit(rows, expected, unit)

    def warn_of_estimates(
        self, unwidened: pd.DataFrame, summary: pd.DataFrame, facts: pd.DataFrame, unit: str
    ) -> None:
        warn_of_estimates(unwidened, Means.of(summary.loc[MEAN], facts), self, unit)

    def mean_to_report(self, mean: pd.Series, facts: pd.DataFrame) -> tuple[float, float, float]:
        return Means.of(mean, facts).to_report
