"""The variance that spatially correlated errors add to a model's estimates."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from crownlink.core.arrays import Floats, Integers
from crownlink.spatial.lattices import Lattices
from crownlink.spatial.variances import Moments, orthonormal

# A field with fewer cannot be told from the site's mean.
_LEAST_DEGREES = 3.0
# The lattice on which groups are compared: fine enough to have many nodes, each with many trees.
_NEARBY = 2
_STEADYING = 2.0


@dataclass(frozen=True)
class Regression:
    """A fitted model near its estimate, as weighted least squares with a row for each tree."""

    positions: Floats
    slopes: Floats
    """The change in a tree's expected value for a change of 1 in each parameter."""
    residuals: Floats
    weights: Floats
    """One over the residuals' variances."""
    groups: Integers | None = None
    """Numbered from 0. Neighbours of one group may share more than others do."""
    groups_differ: bool = False
    """Whether each group feels the fields with a strength of its own."""

    @property
    def design(self) -> Floats:
        return self.slopes * np.sqrt(self.weights)[:, None]

    @property
    def scaled_residuals(self) -> Floats:
        return self.residuals * np.sqrt(self.weights)


@dataclass(frozen=True)
class SpatialErrors:
    """The fields that a regression's residuals share."""

    regression: Regression
    basis: Floats
    """Orthonormal, for the regression's design."""
    lattices: Lattices
    variances: Floats
    """One for each lattice; all 0 unless the residuals show some correlation."""
    exposure: Floats | float = 1.0
    """The share of each field's variance that each tree has."""

    @classmethod
    def none_in(cls, regression: Regression) -> Self:
        """As if the trees were independent."""
        return cls(regression, orthonormal(regression.design), Lattices([], []), np.zeros(0))

    @classmethod
    def fitted_to(cls, regression: Regression) -> Self:
        exposure = regression.weights / regression.weights.mean()
        if regression.groups is not None and regression.groups_differ:
            exposure = exposure * _strengths(regression, regression.groups)[regression.groups]
        lattices = Lattices.over(regression.positions, np.sqrt(exposure))
        lattices = lattices.with_degrees_of_freedom(_LEAST_DEGREES)
        if regression.groups is not None:
            lattices = lattices.also_by_group(regression.groups)
        basis = orthonormal(regression.design)
        moments = Moments.of(lattices, regression.scaled_residuals, basis)
        can_tell = moments.observed[0] > 0 and (moments.expected[0] > 1e-6).all()
        if not (can_tell and moments.show_correlation):
            return cls(regression, basis, Lattices([], []), np.zeros(0))
        # A variance that has few degrees of freedom is itself in doubt, as Student's t allows.
        doubt = (stdtrit(moments.degrees_of_freedom.clip(_LEAST_DEGREES), 0.95) / ndtri(0.95)) ** 2
        return cls(regression, basis, lattices, (doubt * moments.variances())[1:], exposure)

    def shared_by(self, columns: Floats) -> Floats:
        """What pairs of distinct trees add to the covariance of `columns.T @ residuals`."""
        with_itself = columns.T @ (columns * np.reshape(self.exposure, (-1, 1)))
        total = -self.variances.sum() * with_itself
        for lattice, variance in zip(self.lattices.weights, self.variances, strict=True):
            if variance:
                at_nodes = lattice.T @ columns
                total += variance * at_nodes.T @ at_nodes
        return total

    def added_covariance(self, prior_precision: Floats | None = None) -> Floats:
        """What the fields add to the covariance of the estimates. It never narrows any of them."""
        design = self.regression.design
        if not self.variances.any():
            return np.zeros((design.shape[1],) * 2)
        excess, directions = np.linalg.eigh(self.shared_by(self.basis))
        root = directions.T @ (self.basis.T @ design)
        prior = 0 if prior_precision is None else prior_precision
        independent, correlated = (
            np.linalg.inv(root.T @ (root / inflation[:, None]) + prior)
            for inflation in (np.ones_like(excess), 1 + excess.clip(0))
        )
        return correlated - independent


def _strengths(regression: Regression, groups: Integers) -> Floats:
    """How much each group's residuals share with their neighbours', against the groups' mean.

    On real sites that differs severalfold by size. Where it is faint, all are near 1.
    """
    residuals, covariances, variances = regression.scaled_residuals, [], []
    nearby = Lattices.over(regression.positions).weights[: _NEARBY + 1][-1]
    for group in range(groups.max() + 1):
        weights, ours = nearby[groups == group], residuals[groups == group]
        pairs = max(np.sum((weights.T @ weights).data ** 2) - len(ours), 1)
        covariances.append((np.sum((weights.T @ ours) ** 2) - ours @ ours) / pairs)
        variances.append(2 / pairs)
    # As if each group had also shown a covariance of a few times its error.
    steadied = np.clip(covariances, 0, None) + _STEADYING * np.sqrt(np.mean(variances))
    return steadied / steadied.mean()


def random_shifts(covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    """So many normal draws, in opposite pairs so that they move no mean."""
    sd = np.sqrt(covariance.diagonal().clip(0))
    scale = np.where(sd > 0, sd, 1)
    strengths, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    root = (directions * np.sqrt(strengths.clip(0))) @ directions.T * scale
    half = rng.standard_normal((count // 2, len(covariance))) @ root
    return rng.permutation(np.vstack([half, -half, np.zeros((count % 2, len(covariance)))]))


def design_effect(positions: Floats, values: Floats) -> float:
    """How many times the variance of the values' mean is that of as many independent values."""
    if len(values) < 2 or not np.ptp(values):
        return 1.0
    ones = np.ones(len(values))
    standardised = (values - values.mean()) / values.std()
    errors = SpatialErrors.fitted_to(Regression(positions, ones[:, None], standardised, ones))
    return float(1 + len(values) * errors.added_covariance()[0, 0])
