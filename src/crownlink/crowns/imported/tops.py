"""Give each shape a top of its own.

Its highest cell will not do: a box, or an outline from a photo, takes in the flank of any taller
neighbour, and the tree would be measured, and would fall, with that neighbour.
"""

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from crownlink.core.arrays import Booleans, Integers
from crownlink.crowns.dalponte import MOST_ABOVE_SEED
from crownlink.crowns.imported.cells import Patch
from crownlink.crowns.imported.tidying import overlaps, widths

SLOPE, SUMMIT, TOP = 1, 2, 3
"""A cell's rank: any; the highest of the nine around it; or a top by `crowns.window`."""

# A summit under this share of the median height in its shape is a shrub's at the rim.
_LEAST_OF_MEDIAN = 0.75
_SHAPES_AT_ONCE = 2000


def candidates(patch: Patch, canopy_tops: Integers) -> pd.DataFrame:
    """The cells that may be the tops of its own shapes, with a `weight` by rank, then height."""
    surface, held = np.nan_to_num(patch.surface, nan=-np.inf), patch.held_canopy
    ranks = np.where(surface == ndimage.maximum_filter(surface, 3), SUMMIT, SLOPE).ravel()
    ranks[canopy_tops] = TOP
    cells = held.assign(rank=ranks[held["cell"]], is_shared=held["cell"].duplicated(keep=False))
    cells = cells[cells["shape"].isin(patch.own)]
    cells["overlaps"] = cells.groupby("shape")["is_shared"].transform("any")

    # What no other shape holds tells how high this one's tree is.
    is_summit, alone = cells["rank"] > SLOPE, cells["height"].mask(cells["is_shared"])
    highest = alone.where(is_summit).groupby(cells["shape"]).transform("max")
    median = alone.groupby(cells["shape"]).transform("median")
    is_low = MOST_ABOVE_SEED * cells["height"] < highest
    is_low |= cells["height"] < _LEAST_OF_MEDIAN * median
    last_resort = cells.sort_values(["is_shared", "height", "cell"], ascending=[True, False, True])
    is_last_resort = cells.index.isin(last_resort.drop_duplicates("shape").index)
    cells = cells[(is_summit & ~is_low) | is_last_resort]

    x, y = patch.centres_of(cells["cell"].to_numpy())
    shapes = patch.shapes[cells["shape"]]
    off_centre = shapely.distance(shapely.centroid(shapes), shapely.points(x, y)) / widths(shapes)
    weight = cells["rank"] + np.log1p(cells["height"]) / 10 - off_centre**2 / 1e5
    return cells[["shape", "height", "rank", "overlaps"]].assign(x=x, y=y, weight=weight)


def chosen_tops(cells: pd.DataFrame, shapes: np.ndarray) -> pd.DataFrame:
    """Of all chunks' `candidates`, the top of each shape that has a tree of its own, by shape."""
    cells = cells.sort_values(["shape", "y", "x"], ignore_index=True)
    shape, cell = cells["shape"].to_numpy(), cells.groupby(["x", "y"]).ngroup().to_numpy()
    nodes = len(shapes) + len(cells)
    links = coo_array((np.ones(len(cells)), (shape, len(shapes) + cell)), shape=(nodes, nodes))
    # The matching's time goes with the square of its size, and few shapes compete with each other.
    batch = connected_components(links, directed=False)[1][shape] // _SHAPES_AT_ONCE
    is_chosen = np.zeros(len(cells), bool)
    for rows in cells.groupby(batch).indices.values():
        is_chosen[rows] = _best_matching(shape[rows], cell[rows], cells["weight"].to_numpy()[rows])
    tops = cells[is_chosen].set_index("shape")
    return tops[~_are_on_others_trees(tops, shapes[tops.index])]


def _best_matching(shape: Integers, cell: Integers, weight: np.ndarray) -> Booleans:
    """Which pairs give the most weight, with each shape and each cell in one at most."""
    row, column = pd.factorize(shape)[0], pd.factorize(cell)[0]
    # Each shape gets a further column, which stands for no top.
    every = np.arange(row.max() + 1)
    places = np.append(row, every), np.append(column, column.max() + 1 + every)
    weights = np.append(1 + weight, np.ones(len(every)))
    graph = csr_array((weights, tuple(place.astype(np.int32) for place in places)))
    return min_weight_full_bipartite_matching(graph, maximize=True)[1][row] == column


def _are_on_others_trees(tops: pd.DataFrame, shapes: np.ndarray) -> Booleans:
    """Whether each has no clear top, and lies mostly in a shape with a better one.

    With a summit, it may be a small tree in a large one's box, so it must be most of the other too.
    """
    rank, weight, area = tops["rank"].to_numpy(), tops["weight"].to_numpy(), shapely.area(shapes)
    one, other, common = overlaps(shapes, np.flatnonzero((rank < TOP) & tops["overlaps"]))
    is_part = (common > area[one] / 2) & ((rank[one] == SLOPE) | (common > area[other] / 2))
    return np.isin(np.arange(len(tops)), one[is_part & (weight[other] > weight[one])])
