"""The unbounded coordinates in which Stan samples the growth models, and their whitening."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from crownlink._arrays import Floats
from crownlink.growth._sample import GrowthSample

# The ranges of α, and of γ's quantile among the sizes.
_STARTS = (
    ((1.5, 3), (0.05, 0.3)),
    ((0.7, 2), (0.3, 0.8)),
    ((0.6, 1), (0.9, 0.99)),
    ((2.5, 3.5), (0.98, 0.995)),
)
PILOT_CHAINS = len(_STARTS)
_PIVOT_QUANTILE = 0.01
_PIVOT_WIDTH = 1.0


@dataclass(frozen=True)
class Whitening:
    """A point is `centre + factor @ z`, where z is meant to be about standard normal."""

    centre: Floats
    factor: Floats

    @classmethod
    def of(cls, points: Floats, fallback: "Whitening") -> Self:
        """From draws shaped (..., coordinate). `fallback` keeps a stuck chain's from collapsing."""
        flat = points.reshape(-1, points.shape[-1])
        covariance = np.cov(flat.T) + 1e-6 * fallback.factor @ fallback.factor.T
        return cls(flat.mean(axis=0), np.linalg.cholesky(covariance))

    def whiten(self, points: Floats) -> Floats:
        return np.linalg.solve(self.factor, (points - self.centre).T).T

    def restore(self, z: Floats) -> Floats:
        return self.centre + z @ self.factor.T


def coordinates(shared: Mapping[str, Any]) -> list[tuple[str, float, float]]:
    """growth.stan's parameters in its order, one entry for each number, with their bounds."""
    family = shared["family"]
    curved, skewed, heavy = family <= 3, family <= 2, family == 1
    curve: list[Any] = [(name, *shared[f"{name}_bounds"]) for name in ("alpha", "gamma")]
    return [
        *curve * curved,
        ("reference_growth", 0 if shared["beta0_positive"] else -np.inf, np.inf),
        *[("reference_effect", -np.inf, np.inf)] * shared["p"],
        ("error_scale", 0, shared["tau_max"]),
        *[("delta", -1, 1)] * skewed,
        *[("omega_excess", 0, np.inf)] * heavy,
        *[("spread_power", -1, 2)] * shared["by_size"],
        *[("interval_power", -1, 0)] * shared["by_years"],
        *[("rho", -1, 1)] * (shared["intervals"] - 1),
    ]


def dispersed_starts(
    sample: GrowthSample, shared: Mapping[str, Any], rng: np.random.Generator
) -> Floats:
    """From a curve that the small trees set to one that only the largest do."""
    curves = (
        (rng.uniform(*alphas), float(np.quantile(sample.volume, rng.uniform(*shares))))
        for alphas, shares in _STARTS
    )
    return np.array([_start(sample, shared, *curve, rng) for curve in curves])


def _start(
    sample: GrowthSample,
    shared: Mapping[str, Any],
    alpha: float,
    gamma: float,
    rng: np.random.Generator,
) -> Floats:
    share, at_reference = (
        expit(alpha * np.log(v / gamma)) for v in (sample.volume, shared["reference_volume"])
    )
    level = at_reference * (share @ sample.growth) / (share @ share) / shared["growth_unit"]
    level *= rng.lognormal(0, 0.3)
    guesses = {
        "alpha": alpha,
        "gamma": gamma,
        "reference_growth": abs(level) if shared["beta0_positive"] else level,
        "error_scale": sample.growth.std() * rng.uniform(0.3, 1),
        "omega_excess": rng.uniform(1, 10),
        "spread_power": rng.uniform(0, 1),
        "interval_power": rng.uniform(-0.8, -0.2),
    }
    point = []
    for name, low, high in coordinates(shared):
        value = guesses.get(name, rng.uniform(-0.2, 0.2))
        if np.isfinite(high):
            share = (value - low) / (high - low)
            point.append(logit(share if 0 < share < 1 else rng.uniform(0.05, 0.3)))
        else:
            point.append(np.log(value) if np.isfinite(low) else value)
    return np.array(point)


def rough_whitening(starts: Floats, rows: int, shared: Mapping[str, Any]) -> Whitening:
    """A guess at the posterior's variances, without which warm-up crawls on a large sample."""
    loose = ("alpha", "gamma", "omega_excess")
    variances = [(100 if name in loose else 2) / rows for name, *_ in coordinates(shared)]
    return Whitening(starts.mean(axis=0), np.diag(np.sqrt(np.minimum(variances, 1))))


def at_reference_volume(points: Floats, shared: Mapping[str, Any], volume: float) -> Floats:
    """The same curves, in the coordinates that have `volume` for their reference."""
    names, low, high = map(np.array, zip(*coordinates(shared), strict=True))
    if names[0] != "alpha":
        return points
    alpha, gamma = (low[i] + (high[i] - low[i]) * expit(points[..., i : i + 1]) for i in (0, 1))
    after, before = (expit(alpha * np.log(v / gamma)) for v in (volume, shared["reference_volume"]))
    is_level = np.char.startswith(names, "reference_")
    moved = np.where(np.isfinite(low), points + np.log(after / before), points * after / before)
    return np.where(is_level, moved, points)


def straightened(points: Floats, shared: Mapping[str, Any]) -> tuple[Floats, dict[str, float]]:
    """Points from before there was a pivot, and the one that growth_fast.stan is to bend γ at."""
    if coordinates(shared)[0][0] != "alpha":
        return points, {}
    pivot, moved = float(np.quantile(points[..., 1], _PIVOT_QUANTILE)), points.copy()
    moved[..., 1] = _PIVOT_WIDTH * np.arcsinh((points[..., 1] - pivot) / _PIVOT_WIDTH)
    return moved, {"pivot": pivot, "pivot_width": _PIVOT_WIDTH}
