"""The unbounded coordinates in which Stan samples a growth model, and where chains start."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from crownlink.core.arrays import Floats
from crownlink.fitting.sample import Sample
from crownlink.fitting.whitening import Whitening
from crownlink.paper.curves.curve import Coordinate, Start
from crownlink.paper.posterior import Posterior


def coordinates(model: Posterior) -> list[Coordinate]:
    """growth.stan's parameters in its order, one entry for each number."""
    family, spread = model.family, model.spread
    return [
        *model.curve.shape,
        Coordinate("reference_growth", 0 if model.priors.beta0_positive else -np.inf),
        *[Coordinate("reference_effect")] * model.effects,
        Coordinate("error_scale", 0, model.priors.tau_max),
        *[Coordinate("delta", -1, 1)] * family.is_skewed,
        *[Coordinate("omega_excess", 0)] * family.is_heavy,
        *[Coordinate("spread_power", -1, 2)] * spread.by_size,
        *[Coordinate("interval_power", -1, 0)] * spread.by_years,
        *[Coordinate("rho", -1, 1)] * (spread.intervals - 1),
    ]


def parameters_of(model: Posterior, points: Floats, covariates: Sequence[str]) -> dict[str, Floats]:
    """What growth_fast.stan makes of unwarped points, shaped (..., coordinate)."""
    family, spread, curve = model.family, model.spread, model.curve
    unbounded = np.moveaxis(curve.unbent(points), -1, 0)
    values = map(_within_bounds, unbounded, coordinates(model))
    found = {name: next(values) for name, *_ in curve.shape}
    shape = pd.DataFrame({k: v.ravel() for k, v in found.items()}, range(unbounded[0].size))
    at_reference = curve.effect_factor(shape, np.array([model.reference_volume]))
    unit = model.growth_unit / at_reference.reshape(unbounded[0].shape)
    for name in ("beta0", *(f"beta[{name}]" for name in covariates), *curve.size_effects):
        found[name] = unit * next(values)
    found["tau"] = scale = next(values)
    if family.is_skewed:
        found["delta"] = next(values)
    if family.is_heavy:
        found["omega"] = omega = 2 / (1 - (scale / model.priors.tau_max) ** 2) + next(values)
        found["tau"] = scale * np.sqrt(omega / (omega - 2))
    powers = ["spread_power"] * spread.by_size + ["interval_power"] * spread.by_years
    lags = [f"rho[{lag}]" for lag in range(1, spread.lags + 1)]
    return found | {name: next(values) for name in powers + lags}


def _within_bounds(unbounded: Floats, coordinate: Coordinate) -> Floats:
    _, low, high = coordinate
    if np.isfinite(high):
        return low + (high - low) * expit(unbounded)
    return np.exp(unbounded) if np.isfinite(low) else unbounded


def dispersed_starts(sample: Sample, model: Posterior, rng: np.random.Generator) -> Floats:
    """A point for each chain of a full fit."""
    starts = model.curve.starts(sample, model.reference_volume, rng)
    return np.array([_point_at(start, sample, model, rng) for start in starts])


def _point_at(start: Start, sample: Sample, model: Posterior, rng: np.random.Generator) -> Floats:
    level = start.level / model.growth_unit * rng.lognormal(0, 0.3)
    guesses = {
        **start.shape,
        "reference_growth": abs(level) if model.priors.beta0_positive else level,
        "error_scale": sample.response.std() * rng.uniform(0.3, 1),
        "omega_excess": rng.uniform(1, 10),
        "spread_power": rng.uniform(0, 1),
        "interval_power": rng.uniform(-0.8, -0.2),
    }
    point = []
    for name, low, high in coordinates(model):
        value = guesses.get(name, rng.uniform(-0.2, 0.2))
        if np.isfinite(high):
            share = (value - low) / (high - low)
            point.append(logit(share if 0 < share < 1 else rng.uniform(0.05, 0.3)))
        else:
            point.append(np.log(value) if np.isfinite(low) else value)
    return np.array(point)


def rough_whitening(starts: Floats, rows: int, model: Posterior) -> Whitening:
    """A guess at the posterior's variances, without which warm-up crawls on a large sample."""
    loose = {"omega_excess", *(coordinate.name for coordinate in model.curve.shape)}
    variances = [(100 if name in loose else 2) / rows for name, *_ in coordinates(model)]
    return Whitening(starts.mean(axis=0), np.diag(np.sqrt(np.minimum(variances, 1))))
