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
        ones = np.ones((len(sizes), 1))
        if not self.others:
            return ones
        spline = self._rises
        within = np.log(sizes).clip(spline.x[0], spline.x[-1])
        beyond = (np.log(sizes) - within)[:, None]
        low, high = spline(spline.x[[0, -1]], 1)
        return np.hstack([ones, spline(within) + beyond * np.where(beyond < 0, low, high)])

    @functools.cached_property
    def _rises(self) -> CubicSpline:
        """For each of the other knots, the spline that is 1 there and 0 at the rest."""
        places = np.log([self.median, *self.others])
        order = np.argsort(places)
        return CubicSpline(places[order], np.eye(self.knots)[order, 1:], bc_type="natural")
