"""The inputs and outputs of the Stan programs."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.fitting.packing import in_blocks
from crownlink.fitting.sample import Sample
from crownlink.fitting.whitening import Whitening
from crownlink.paper.coordinates import coordinates

if TYPE_CHECKING:
    from crownlink.paper.model import PaperModel

PLAIN_PROGRAM = Path(__file__).parent / "stan" / "growth.stan"
PROGRAM = PLAIN_PROGRAM.with_name("growth_fast.stan")
_SCALARS = ("tau", "delta", "omega", "spread_power", "interval_power")
# One program serves all curves, so it wants a value for the constants that a curve lacks.
_UNUSED = {"alpha_bounds": [0, 1], "gamma_bounds": [0, 1], "pivot": 0.0, "pivot_width": 1.0}


def plain_data(sample: Sample, model: "PaperModel") -> dict[str, Any]:
    """The data of growth.stan."""
    intervals = sample.intervals
    x = np.hstack([sample.covariates.to_numpy(float), model.curve.size_columns(sample.size)])
    rows = {"volume": sample.size, "growth": sample.response, "x": x, "years": intervals.years}
    rows |= {"turn": intervals.turn + 1, "share": intervals.share}
    return {**_UNUSED, **model.constants, **rows, "n": len(x)}


def fast_data(sample: Sample, model: "PaperModel", whitening: Whitening) -> dict[str, Any]:
    """The data of growth_fast.stan, but for the trees themselves, which `packed_trees` gives."""
    bounds = np.array([bounds for _, *bounds in coordinates(model)], float)
    low, high = np.where(np.isfinite(bounds), bounds, 0).T
    spread = model.spread
    return {
        **_UNUSED,
        **model.constants,
        **whitening.inputs,
        "rows_by_turn": np.bincount(sample.intervals.turn, minlength=spread.intervals),
        "total_log_size": np.log(sample.size / spread.spread_volume).sum(),
        "total_log_years": np.log(sample.intervals.years / spread.spread_years).sum(),
        "d": len(bounds),
        "bounds": np.isfinite(bounds).sum(axis=1),
        "low": low,
        "high": high,
    }


def reported(
    columns: Sequence[str], covariates: Sequence[str], model: "PaperModel"
) -> dict[str, int]:
    """The name in results, and the place among Stan's columns, of each parameter a model has."""
    names = {f"{name}.1": name for name, *_ in model.curve.shape} | {"beta0": "beta0"}
    effects = [*(f"beta[{name}]" for name in covariates), *model.curve.size_effects]
    names |= {f"beta.{number}": name for number, name in enumerate(effects, start=1)}
    names |= {name if name == "tau" else f"{name}.1": name for name in _SCALARS}
    # Beyond the lags that some tree has, a correlation would be just its prior.
    names |= {f"rho.{lag}": f"rho[{lag}]" for lag in range(1, model.spread.lags + 1)}
    names["mean_growth"] = "mean_growth"
    return {name: columns.index(column) for column, name in names.items() if column in columns}


def packed_trees(sample: Sample, model: "PaperModel") -> Floats:
    """The rows as growth_fast.hpp reads them."""
    intervals, log_volume = sample.intervals, np.log(sample.size)
    by_interval = [
        model.curve.packed_size(sample.size),
        log_volume - np.log(model.spread.spread_volume),
        np.log(intervals.years / model.spread.spread_years),
        sample.response,
        intervals.share,
    ]
    return in_blocks(intervals, sample.covariates.to_numpy(float).T, by_interval)
