"""Tell a survey's separate stands, and the mistyped coordinates that lie far from all of them."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from crownlink.core.arrays import Booleans, Floats, Integers

LEAST_GAP = 1000.0
_FEWEST_IN_STAND = 10


def squares_of(points: Floats, side: float) -> tuple[Floats, Integers]:
    """The corners of the squares that hold points, in units of `side`, and each point's square."""
    # As complex numbers, pairs sort many times faster than as rows.
    corners, square = np.unique((points // side) @ [1, 1j], return_inverse=True)
    return np.column_stack([corners.real, corners.imag]), square


def stands_of(points: Floats, gap: float = LEAST_GAP) -> Integers:
    """A label for each point. Points of different stands are over `gap` metres apart."""
    corners, square = squares_of(points.clip(-1e12, 1e12), gap)
    pairs = KDTree(corners).query_pairs(1.5, output_type="ndarray")
    touching = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(corners),) * 2)
    return connected_components(touching, directed=False)[1][square]


def are_strays(points: Floats) -> Booleans:
    stand = stands_of(points)
    sizes = np.bincount(stand)
    return ((sizes < _FEWEST_IN_STAND) & (sizes * _FEWEST_IN_STAND <= sizes.max()))[stand]
