"""The inputs and outputs of the Stan programs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from crownlink._errors import ConfigError
from crownlink.config._growth import Form
from crownlink.growth._coordinates import Whitening, coordinates
from crownlink.growth._families import FAMILIES, saturation, scaled_volume, spread
from crownlink.growth._sample import GrowthSample
from crownlink.growth._toolchain import PROGRAMS
from crownlink.growth._warp import Warp

PLAIN_PROGRAM = PROGRAMS / "growth.stan"
PROGRAM = PROGRAMS / "growth_fast.stan"
_UNLIKE_LENGTHS = 0.2
_SCALARS = ("tau", "delta", "omega", "spread_power", "interval_power")


def shared_inputs(sample: GrowthSample, model: str, form: Form) -> dict[str, Any]:
    """Priors and units, set from one sample and then held for all, so that fits can be pooled."""
    priors, unit = form.priors, float(np.sqrt(np.mean(sample.growth**2)))
    gamma_max = priors.gamma_max or float(sample.volume.max())
    if priors.gamma_min >= gamma_max:
        raise ConfigError(
            f"growth.priors.gamma_min is {priors.gamma_min:g}, but γ's upper bound is "
            f"{gamma_max:g} m³. Lower it, or raise growth.priors.gamma_max."
        )
    return {
        "family": FAMILIES[model],
        "p": sample.covariates.shape[1] + (model == "linear"),
        "intervals": sample.scans - 1,
        "by_size": int(form.spread == "power"),
        "by_years": int(np.ptp(np.log(sample.intervals.years)) > _UNLIKE_LENGTHS),
        "lags": int(sample.intervals.turn.max()),
        "spread_volume": float(np.median(sample.volume)),
        "spread_years": float(np.median(sample.intervals.years)),
        "volume_mean": float(sample.volume.mean()),
        "volume_sd": float(sample.volume.std(ddof=1)) or 1.0,
        # Large trees grow most, so they say most about the curve's height.
        "reference_volume": float(np.exp(np.average(np.log(sample.volume), weights=sample.volume))),
        "growth_unit": unit,
        "pivot": 0.0,
        "pivot_width": 1e6,
        "alpha_bounds": list(priors.alpha),
        "gamma_bounds": [priors.gamma_min, gamma_max],
        "beta0_sd": priors.beta0_sd or 20 * unit,
        "beta0_positive": int(priors.beta0_positive),
        "beta_sd": priors.beta_sd or 5 * unit,
        # Wide priors on the asymptote would favour a large γ, the more so the more covariates.
        "beta0_at_median": int(not priors.beta0_sd),
        "beta_at_median": int(not priors.beta_sd),
        "tau_max": priors.tau_max or 10 * unit,
        "delta_sd": priors.delta_sd,
        "omega_shape": priors.omega_shape,
        "omega_rate": priors.omega_rate,
    }


def telling_volume(sample: GrowthSample, shared: Mapping[str, Any], draws: pd.DataFrame) -> float:
    """The volume at which a first fit finds that the data say most about the curve's height."""
    some = draws[:: len(draws) // 20]
    sd = spread(some, sample.volume, sample.intervals.years, shared)
    weights = ((saturation(some, sample.volume) / sd) ** 2).mean(axis=0)
    return float(np.exp(np.average(np.log(sample.volume), weights=weights)))


def plain_data(sample: GrowthSample, shared: Mapping[str, Any]) -> dict[str, Any]:
    x, intervals = sample.covariates.to_numpy(float), sample.intervals
    if shared["family"] == FAMILIES["linear"]:
        x = np.column_stack([x, scaled_volume(sample.volume, shared)])
    rows = {"volume": sample.volume, "growth": sample.growth, "x": x, "years": intervals.years}
    return {**shared, **rows, "n": len(x), "turn": intervals.turn + 1, "share": intervals.share}


def fast_data(
    sample: GrowthSample, shared: Mapping[str, Any], whitening: Whitening
) -> dict[str, Any]:
    """All but the trees themselves, which `packed_trees` gives."""
    bounds = np.array([bounds for _, *bounds in coordinates(shared)], float)
    low, high = np.where(np.isfinite(bounds), bounds, 0).T
    return {
        **Warp().inputs,
        **shared,
        "rows_by_turn": np.bincount(sample.intervals.turn, minlength=shared["intervals"]),
        "total_log_size": np.log(sample.volume / shared["spread_volume"]).sum(),
        "total_log_years": np.log(sample.intervals.years / shared["spread_years"]).sum(),
        "d": len(bounds),
        "bounds": np.isfinite(bounds).sum(axis=1),
        "low": low,
        "high": high,
        "centre": whitening.centre,
        "whitening": whitening.factor,
    }


def reported(columns: Sequence[str], covariates: Sequence[str], lags: int) -> dict[str, int]:
    """The name in results, and the place among Stan's columns, of each parameter a model has.

    Beyond the `lags` that some tree has, a correlation would be just its prior.
    """
    names = {"alpha.1": "alpha", "gamma.1": "gamma", "beta0": "beta0"}
    effects = [*(f"beta[{name}]" for name in covariates), "beta_volume"]
    names |= {f"beta.{number}": name for number, name in enumerate(effects, start=1)}
    names |= {name if name == "tau" else f"{name}.1": name for name in _SCALARS}
    names |= {f"rho.{lag}": f"rho[{lag}]" for lag in range(1, lags + 1)}
    names["mean_growth"] = "mean_growth"
    return {name: columns.index(column) for column, name in names.items() if column in columns}
