"""Divide the canopy among shapes that have tops, and measure each as crownlink's own are."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crownlink.core.arrays import Integers
from crownlink.core.grid import Grid, Raster
from crownlink.crowns.chunk import DelineatedChunk
from crownlink.crowns.dalponte import MOST_ABOVE_SEED
from crownlink.crowns.drawn import Drawn
from crownlink.crowns.imported.cells import Patch
from crownlink.crowns.polygons import crown_polygons


def divide(patch: Patch, tops: pd.DataFrame, terrain: Raster | None) -> DelineatedChunk:
    """The crowns of the patch's own shapes. `tops` has a row for each of the scan's shapes.

    In place of ids, the trees have their shapes' numbers.
    """
    grid, own = patch.canopy.grid, tops.iloc[patch.own]
    row, column = grid.cell_of(own["x"].to_numpy(), own["y"].to_numpy())
    cells = _won_cells(patch, tops)
    cells = cells[cells["shape"].isin(patch.own)]
    crown = np.full(grid.shape, -1, np.int32)
    crown.flat[cells["cell"]] = np.searchsorted(patch.own, cells["shape"])

    # What a box holds apart from its tree is a neighbour's.
    piece = _pieces(crown)
    is_stray = np.append(own["is_box"], False)[crown] & ~np.isin(piece, piece[row, column])
    crown[is_stray] = -1

    drawn = Drawn(grid, patch.heights, patch.surface, crown, row, column)
    trees = {"id": patch.own, **drawn.measured(patch.settings, terrain)}
    kept = drawn.has_canopy(patch.settings)
    return drawn.chunk(patch.core, trees, kept, _outlines(drawn.only(kept), piece, grid))


def _outlines(crown: Integers, piece: Integers, grid: Grid) -> np.ndarray:
    """A multipolygon of each crown's pieces."""
    if not (has_crown := crown >= 0).any():
        return np.empty(0, object)
    part = np.full(grid.shape, -1, np.int32)
    _, first, part[has_crown] = np.unique(piece[has_crown], return_index=True, return_inverse=True)
    owner = crown[has_crown][first]
    order = np.argsort(owner, kind="stable")
    return shapely.multipolygons(crown_polygons(part, grid)[order], indices=owner[order])


def _won_cells(patch: Patch, tops: pd.DataFrame) -> pd.DataFrame:
    """Each cell with the one shape that gets it: that whose top is nearest, for its size."""
    cells = patch.held_canopy
    top = tops.iloc[cells["shape"]].set_axis(cells.index)
    x, y = patch.centres_of(cells["cell"].to_numpy())
    is_above = cells["height"] > MOST_ABOVE_SEED * top["height"]
    is_below = cells["height"] <= patch.settings.seed_fraction * top["height"]
    distance = np.hypot(x - top["x"], y - top["y"]) / np.sqrt(top["area"])
    # A box says nothing of the outline, so it holds only what could be grown from its top.
    may_have = ~top["is_box"] | ~(is_above | is_below) | (distance == 0)
    cells = cells.assign(is_above=is_above, distance=distance)[may_have]
    return cells.sort_values(["is_above", "distance", "shape"]).drop_duplicates("cell")


def _pieces(crown: Integers) -> Integers:
    """A number that cells share if they are of one crown and are connected by their sides."""
    cell = np.arange(crown.size, dtype=np.int32).reshape(crown.shape)
    ends = []
    for labels, cells in ((crown, cell), (crown.T, cell.T)):
        is_joined = (labels[1:] == labels[:-1]) & (labels[1:] >= 0)
        ends.append((cells[1:][is_joined], cells[:-1][is_joined]))
    one, other = np.hstack(ends)
    links = coo_array((np.ones(len(one), bool), (one, other)), shape=(crown.size, crown.size))
    return connected_components(links, directed=False)[1].reshape(crown.shape)
