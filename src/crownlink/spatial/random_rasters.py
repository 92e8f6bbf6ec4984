"""Try random fields like a covariate in its place, to see how often one gets an effect."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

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
    looks: float
    """How many independent values would vary as much as its values at all the trees do."""

    @classmethod
    def of(cls, values: Floats, lattices: Lattices) -> Self:
        constant = np.full((len(values), 1), len(values) ** -0.5)
        moments = Moments.of(lattices, values / values.std(), constant)
        variances = moments.variances()
        looks = (moments.expected[0] @ variances) ** 2 / (variances @ moments.expected @ variances)
        return cls(variances, float(looks))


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
