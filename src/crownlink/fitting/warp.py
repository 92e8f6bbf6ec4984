"""A smooth change of the first two coordinates, α and γ, that brings them nearer to a normal.

Their posterior can have two lobes: a curve that levels off early, and one that rises like a power.
A chain seldom crosses the thin ridge between them, unless that is shortened and widened.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import expit, ndtr, ndtri

from crownlink.core.arrays import Floats

_KNOTS = np.arange(-2.5, 2.6, 0.25)
_WIDTH = 0.25
_LEAST_SLOPE = 0.5


@dataclass(frozen=True)
class Warp:
    """A map from the warped pair (w, u) to α = mean(u) + w exp(log_sd(u)) and γ = rise(u).

    Each function is a line plus logistic steps at `knots`. The default changes nothing.
    """

    knots: Floats = field(default_factory=lambda: np.zeros(0))
    weights: Floats = field(default_factory=lambda: np.array([[0.0, 1], [0, 0], [0, 0]]))
    """Rows for rise, mean and log_sd; columns for 1, u and each step."""

    @classmethod
    def of(cls, points: Floats) -> Self:
        """The warp that suits unwarped points, shaped (chain, draw, coordinate)."""
        alpha, gamma = points.reshape(-1, points.shape[-1]).T[:2]
        score = ndtri((gamma.argsort().argsort() + 0.5) / len(gamma))
        terms = _terms(score, _KNOTS)
        # Beyond the draws only the line is left, so it keeps part of the slope of the densest lobe.
        slopes = np.diff(np.quantile(gamma, ndtr(_KNOTS[::2]))) / np.diff(_KNOTS[::2])
        least = np.array([-np.inf, max(slopes.min() * _LEAST_SLOPE, 1e-6), *0 * _KNOTS])
        basis, square = np.linalg.qr(terms)  # for the same fit, sooner
        rise = lsq_linear(square, gamma @ basis, (least, np.inf), method="bvls").x
        terms = _terms(cls(_KNOTS, np.array([rise]))._u_of(gamma), _KNOTS)
        terms[:, 1] = 0  # α has to stay level beyond the draws
        mean = _ridge(terms, alpha, 0.1)
        off = np.abs(alpha - terms @ mean) + 0.02 * alpha.std()
        log_sd = _ridge(terms, np.log(off), 3.0)
        return cls(_KNOTS, np.array([rise, mean, log_sd]))

    @property
    def inputs(self) -> dict[str, object]:
        """The warp as growth_fast.stan takes it, and as it is stored."""
        steps = {"steps": len(self.knots), "knots": self.knots, "step_width": _WIDTH}
        return {**steps, "warp": self.weights}

    @classmethod
    def from_inputs(cls, stored: Mapping[str, Any]) -> Self:
        return (
            cls(np.array(stored["knots"]), np.array(stored["warp"])) if "warp" in stored else cls()
        )

    def apply(self, points: Floats) -> Floats:
        u = self._u_of(points[..., 1])
        _, mean, log_sd = np.moveaxis(_terms(u, self.knots) @ self.weights.T, -1, 0)
        return np.dstack([(points[..., 0] - mean) / np.exp(log_sd), u, points[..., 2:]])

    def undo(self, points: Floats) -> Floats:
        rise, mean, log_sd = np.moveaxis(_terms(points[..., 1], self.knots) @ self.weights.T, -1, 0)
        return np.dstack([mean + points[..., 0] * np.exp(log_sd), rise, points[..., 2:]])

    def _u_of(self, gamma: Floats) -> Floats:
        grid = np.concatenate([[-1e3], np.linspace(-5, 5, 2001), [1e3]])
        return np.interp(gamma, _terms(grid, self.knots) @ self.weights[0], grid)


def _terms(u: Floats, knots: Floats) -> Floats:
    u = u[..., None]
    return np.concatenate([np.ones_like(u), u, expit((u - knots) / _WIDTH)], axis=-1)


def _ridge(terms: Floats, values: Floats, penalty: float) -> Floats:
    penalties = np.diag([0, *[penalty] * (terms.shape[1] - 1)])
    return np.linalg.solve(terms.T @ terms + penalties, terms.T @ values)
