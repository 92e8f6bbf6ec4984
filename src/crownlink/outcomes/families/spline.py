"""A natural cubic spline in log size, which may rise, fall or change sign."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from crownlink.core.arrays import Floats

# By the number of knots, the share of the trees beyond each outer one.
_BEYOND = {3: 0.1, 5: 0.05, 7: 0.025}
# In log size.
_LEAST_GAP = 1e-3


@dataclass(frozen=True)
class Spline:
    """The knots of a spline, which is straight beyond the outer ones.

    Its coefficients are its value at the median size, and its rise to each other knot.
    """

    median: float
    others: Sequence[float]
    """The sizes at the other knots, from the smallest."""
    span: Sequence[float]
    """The sizes between which nearly all the trees lie."""

    @classmethod
    def through(cls, sizes: Floats, knots: int) -> Self:
        """Place 3, 5 or 7 knots at quantiles of the sizes; fewer where many sizes are equal."""
        quantiles = np.quantile(sizes, np.linspace(_BEYOND[knots], 1 - _BEYOND[knots], knots))
        kept = [float(quantiles[knots // 2])]
        for size in quantiles.tolist():
            if np.abs(np.log(np.divide(kept, size))).min() > _LEAST_GAP:
                kept.append(size)
        return cls(kept[0], kept[1:], np.quantile(sizes, [0.005, 0.995]).tolist())

    @property
    def knots(self) -> int:
        return 1 + len(self.others)

    def terms(self, sizes: Floats) -> Floats:
        """What the coefficients multiply, shaped (tree, knot)."""
        if not self.others:
            return np.ones((len(sizes), 1))
        places, weights = self._powers
        log_size = np.log(sizes)
        # Held at the last knot, the cubes leave the straight lines to carry the spline beyond it.
        past = np.maximum(np.minimum(log_size, places[-1]) - places[:-1, None], 0)
        lines = np.ones(len(sizes)), log_size - places[0], np.maximum(log_size - places[-1], 0)
        return (weights @ np.vstack([*lines, past * past * past])).T

    @functools.cached_property
    def _powers(self) -> tuple[Floats, Floats]:
        """The knots in order, and each term as a sum of three lines and of cubes past the knots.

        After the constant, a term is the spline that is 1 at one of the other knots, and else 0.
        """
        places = np.log([self.median, *self.others])
        order, values = np.argsort(places), np.eye(self.knots)
        values[:, 0] = 1
        spline = CubicSpline(places[order], values[order], bc_type="natural")
        first_slope, last_slope = spline(spline.x[[0, -1]], 1)
        cubes = np.diff(spline.c[0], axis=0, prepend=0)
        return spline.x, np.vstack(
            [values[order[0]], first_slope, last_slope - first_slope, cubes]
        ).T
