"""Try random fields like a covariate in its place, to see how often one gets an effect."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from crownlink.core.arrays import Floats
from crownlink.spatial.errors import SpatialErrors
from crownlink.spatial.lattices import Lattices
from crownlink.spatial.variances import Moments

_FIELDS_AT_ONCE = 10
_REACH_OF_INTERVAL = ndtri(0.95)


@dataclass(frozen=True)
class Pattern:
    """How a covariate varies over the site."""

    variances: Floats
    """By scale, the trees' own first."""
    degrees_of_freedom: float
    """How many independent values would vary as much as its values at all the trees do."""

    @classmethod
    def of(cls, values: Floats, lattices: Lattices) -> Self:
        moments = Moments.of(lattices, values / values.std())
        return cls._of_variances(moments.variances(), moments.expected)

    @classmethod
    def even(cls, lattices: Lattices) -> Self:
        """One that varies alike at all scales."""
        products = lattices.products_about_the_mean
        return cls._of_variances(np.ones(len(products)), products)

    @classmethod
    def _of_variances(cls, variances: Floats, products: Floats) -> Self:
        return cls(
            variances, float((products[0] @ variances) ** 2 / (variances @ products @ variances))
        )


def most_by_chance(degrees: Floats) -> Floats:
    """The share of random fields with an effect that honest intervals exceed at 1 site in 100.

    All the fields meet the same residuals, which may lean their way if `degrees` are few.
    """
    return 2 * ndtr(-_REACH_OF_INTERVAL / np.sqrt(chdtri(degrees, 0.01) / degrees))


def count_false_effects(
    errors: SpatialErrors,
    lattices: Lattices,
    variances: Floats,
    count: int,
    rng: np.random.Generator,
) -> int:
    """Of so many random fields, each added alone to the fit, how many 90% intervals miss 0.

    An effect is scaled as the regression's first parameter is.
    """
    basis, level = errors.basis, errors.regression.design[:, :1]
    residuals = errors.regression.scaled_residuals
    residuals = residuals - basis @ (basis.T @ residuals)
    scatter, found = residuals @ residuals / max(len(basis) - basis.shape[1], 1), 0
    for start in range(0, count, _FIELDS_AT_ONCE):
        fields = level * lattices.random_values(variances, min(_FIELDS_AT_ONCE, count - start), rng)
        fields -= basis @ (basis.T @ fields)
        variance = scatter * (fields**2).sum(axis=0) + errors.shared_by(fields).diagonal().clip(0)
        found += np.sum(np.abs(residuals @ fields) > _REACH_OF_INTERVAL * np.sqrt(variance))
    return int(found)
