"""Crown polygons from labelled cells. GDAL's polygonize takes as long as finding the crowns."""

import numpy as np
import shapely

from crownlink.core.arrays import Integers
from crownlink.core.compiled import compiled
from crownlink.core.grid import Grid

# Headings are east, north, west and south; a ring keeps its crown on the left.
_DOWN, _ACROSS = (0, -1, 0, 1), (1, 0, -1, 0)
# For each heading, the corner of the crown's cell at which its side ends.
_END_DOWN, _END_ACROSS = (1, 0, 0, 1), (1, 1, 0, 0)
_WEST = 2


def crown_polygons(labels: Integers, grid: Grid) -> np.ndarray:
    """One polygon for each label from 0 up. A label's cells must be connected by their sides."""
    corners, ring_of_corner, label_of_ring = _trace(np.pad(labels, 1, constant_values=-1))
    if not len(corners):
        return np.empty(0, object)
    x, y = grid.centre_of(corners[:, 0] - 1.5, corners[:, 1] - 1.5)
    rings = shapely.linearrings(x.round(6), y.round(6), indices=ring_of_corner)
    # The scan meets a crown's outer ring before its holes.
    order = np.argsort(label_of_ring, kind="stable")
    return shapely.polygons(rings[order], indices=label_of_ring[order])


@compiled
def _trace(labels: Integers) -> tuple[Integers, Integers, Integers]:
    corners = np.empty((4 * labels.size, 2), np.int32)
    ring_of_corner, label_of_ring = (
        np.empty(len(corners), np.int32),
        np.empty(labels.size, np.int32),
    )
    north_side_done = np.zeros(labels.shape, np.bool_)
    used = rings = 0
    for first_row in range(1, labels.shape[0]):
        for first_column in range(labels.shape[1]):
            label = labels[first_row, first_column]
            starts_ring = label >= 0 and labels[first_row - 1, first_column] != label
            if not starts_ring or north_side_done[first_row, first_column]:
                continue
            row, column, heading = first_row, first_column, _WEST
            while not (heading == _WEST and north_side_done[row, column]):
                north_side_done[row, column] |= heading == _WEST
                corners[used, 0] = row + _END_DOWN[heading]
                corners[used, 1] = column + _END_ACROSS[heading]
                ring_of_corner[used] = rings
                ahead, right = (row + _DOWN[heading], column + _ACROSS[heading]), (heading + 3) % 4
                diagonal = ahead[0] + _DOWN[right], ahead[1] + _ACROSS[right]
                # Turning right first keeps a ring from touching itself where corners meet.
                if labels[diagonal] == label:
                    (row, column), heading, used = diagonal, right, used + 1
                elif labels[ahead] == label:
                    row, column = ahead
                else:
                    heading, used = (heading + 1) % 4, used + 1
            label_of_ring[rings] = label
            rings += 1
    return corners[:used], ring_of_corner[:used], label_of_ring[:rings]
