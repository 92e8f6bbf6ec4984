"""Random fields at a ladder of scales, each interpolated between the nodes of a square lattice.

Only the nodes next to a tree exist, so the cost follows the trees and not the domain's shape.
"""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from crownlink.core.arrays import Floats, Integers

FINEST_SPACING = 10.0
_RATIO = 2.5
# Radians between successive lattices, so that no direction lines up with them all.
_TURN = 0.6


@dataclass(frozen=True)
class Lattices:
    """With independent values z at the nodes, `weights[k] @ z` is a field of scale k at the trees.

    Its covariance, `weights[k] @ weights[k].T`, is called K below.
    """

    weights: list[csr_array]
    spacings: list[float]

    @classmethod
    def over(cls, positions: Floats, loadings: Floats | None = None) -> Self:
        """Up to the first as wide as the site. A field's sd at each tree is its loading, or 1."""
        centred = positions - positions.mean(axis=0)
        loadings = np.ones(len(centred)) if loadings is None else loadings
        spacings, width = [FINEST_SPACING], np.hypot(*np.ptp(centred, axis=0))
        while spacings[-1] < width:
            spacings.append(spacings[-1] * _RATIO)
        weights = []
        for level, spacing in enumerate(spacings):
            cos, sin = np.cos(level * _TURN), np.sin(level * _TURN)
            in_cells = centred @ [[cos, sin], [-sin, cos]] / spacing + 0.5
            weights.append(_bilinear(in_cells, loadings))
        return cls(weights, spacings)

    def with_degrees_of_freedom(self, least: float) -> Self:
        """Keep the lattices whose fields have at least so many degrees of freedom on the site."""
        degrees = (
            np.sum(weights.data**2) ** 2 / np.sum((weights.T @ weights).data ** 2)
            for weights in self.weights
        )
        count = sum(1 for _ in itertools.takewhile(lambda found: found >= least, degrees))
        return type(self)(self.weights[:count], self.spacings[:count])

    def also_by_group(self, groups: Integers) -> Self:
        """With a second field at each scale, which only the trees of one group share."""
        apart = []
        for weights in self.weights:
            trees, nodes = weights.shape
            indices = weights.indices + nodes * np.repeat(groups, np.diff(weights.indptr))
            shape = trees, nodes * (int(groups.max()) + 1)
            apart.append(csr_array((weights.data, indices.astype(np.int32), weights.indptr), shape))
        return type(self)([*self.weights, *apart], self.spacings * 2)

    def _overlaps(self) -> Iterator[tuple[int, int, csr_array]]:
        """For each pair of fields, how much their nodes' trees have in common."""
        for a, weights in enumerate(self.weights):
            by_node = weights.T.tocsr()  # else each product would convert
            for b in range(a, len(self.weights)):
                yield a, b, by_node @ self.weights[b]

    @property
    def constant(self) -> Floats:
        """The orthonormal basis for a fit of the mean alone."""
        trees = self.weights[0].shape[0]
        return np.full((trees, 1), trees**-0.5)

    @functools.cached_property
    def products_about_the_mean(self) -> Floats:
        return self.products(self.constant)

    def products(self, basis: Floats) -> Floats:
        """tr(K M K′ M) for each pair of scales, where M removes the orthonormal columns of `basis`.

        Scale 0 is that of independent trees, whose K is the identity.
        """
        at_nodes = [weights.T @ basis for weights in self.weights]
        in_basis = [values.T @ values for values in at_nodes]
        products = np.empty((len(self.weights) + 1,) * 2)
        products[0, 0] = len(basis) - basis.shape[1]
        for a, b, overlap in self._overlaps():
            products[a + 1, b + 1] = products[b + 1, a + 1] = (
                np.sum(overlap.data**2)
                - 2 * np.sum(at_nodes[a] * (overlap @ at_nodes[b]))
                + np.sum(in_basis[a] * in_basis[b])
            )
            if a == b:
                products[0, a + 1] = products[a + 1, 0] = overlap.trace() - in_basis[a].trace()
        return products

    def random_values(self, variances: Floats, count: int, rng: np.random.Generator) -> Floats:
        """So many sums of fields, shaped (tree, sum). `variances[0]` is the trees' own."""
        trees = self.weights[0].shape[0]
        total = np.sqrt(variances[0]) * rng.standard_normal((trees, count))
        for weights, variance in zip(self.weights, variances[1:], strict=True):
            if variance:
                total += weights @ rng.normal(0, np.sqrt(variance), (weights.shape[1], count))
        return total


def _bilinear(in_cells: Floats, loadings: Floats) -> csr_array:
    """Each tree's weights for its cell's corners, scaled so that their length is its loading."""
    corner = np.floor(in_cells)
    east, north = (in_cells - corner).T
    shares = np.column_stack(
        [(1 - east) * (1 - north), (1 - east) * north, east * (1 - north), east * north]
    )
    shares *= (loadings / np.linalg.norm(shares, axis=1))[:, None]
    column, row = (corner - corner.min(axis=0)).astype(np.int64).T
    rows = row.max() + 2
    cells, cell = np.unique(column * rows + row, return_inverse=True)
    nodes, node = np.unique(cells[:, None] + [0, 1, rows, rows + 1], return_inverse=True)
    indices = node.reshape(-1, 4).astype(np.int32)[cell].ravel()
    starts = np.arange(0, shares.size + 1, 4, dtype=np.int32)
    return csr_array((shares.ravel(), indices, starts), shape=(len(shares), len(nodes)))
