"""How much of some values' variance lies at each scale, by the method of moments."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtrc

from crownlink.core.arrays import Floats
from crownlink.spatial.lattices import Lattices

_REWEIGHTINGS = 6
_FALSE_ALARMS = 0.01


@dataclass(frozen=True)
class Moments:
    """The residuals' sum of squares, and that of their sums at each lattice's nodes."""

    observed: Floats
    expected: Floats
    """Column k is what they would be on average, were the variance 1 and all at scale k."""

    @classmethod
    def of(cls, lattices: Lattices, residuals: Floats, basis: Floats | None = None) -> Self:
        """`basis` spans what was fitted, which has taken part of every field out of them.

        By default that is the mean alone.
        """
        expected = lattices.products_about_the_mean if basis is None else lattices.products(basis)
        basis = lattices.constant if basis is None else basis
        left = residuals - basis @ (basis.T @ residuals)
        squares = left**2
        observed = [squares.sum()]
        for weights in lattices.weights:
            # Each tree's product with itself tells nothing of its neighbours, so it is evened out.
            luck = weights.power(2).sum(axis=1) @ (squares - squares.mean())
            observed.append(np.sum((weights.T @ left) ** 2) - luck)
        return cls(np.array(observed), expected)

    @property
    def degrees_of_freedom(self) -> Floats:
        """Each moment's degrees of freedom, were the trees independent."""
        return self.expected[0] ** 2 / self.expected.diagonal()

    @property
    def show_correlation(self) -> bool:
        """Whether some scale holds more than independent trees would often give it."""
        relative = self.observed / self.expected[0]
        degrees = self.degrees_of_freedom[1:]
        chances = chdtrc(degrees, degrees * relative[1:] / relative[0])
        return bool((chances * len(chances) < _FALSE_ALARMS).any())

    def variances(self) -> Floats:
        """By scale, the trees' own first. None is negative."""
        fitted = self.expected[0] * self.observed[0] / self.expected[0, 0]
        for _ in range(_REWEIGHTINGS):
            precision = np.sqrt(self.degrees_of_freedom) / fitted
            variances = nnls(self.expected * precision[:, None], self.observed * precision)[0]
            fitted = self.expected @ variances
        return variances


def orthonormal(design: Floats) -> Floats:
    """A basis for the columns, of which some may be empty or follow from others."""
    lengths = np.linalg.norm(design, axis=0)
    even = design / np.where(lengths > 0, lengths, 1)
    strengths, directions = np.linalg.eigh(even.T @ even)
    kept = strengths > 1e-10 * strengths.max()
    return even @ (directions[:, kept] / np.sqrt(strengths[kept]))
