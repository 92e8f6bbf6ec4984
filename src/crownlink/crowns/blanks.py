"""Find where a canopy raster holds 0 for want of data, as a mosaic does for a missing tile.

Open ground and clear-cuts are 0 too, but they end where crowns do. A blank's edge cuts them.
"""

import logging
import math
from collections.abc import Callable, Sequence

import numpy as np
import shapely

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.grid import Grid, Raster
from crownlink.core.outlines import cells_inside, outline
from crownlink.crowns.coverage import dilate

log = logging.getLogger(__name__)

_NARROWEST = 10.0
_LOWEST_CROWN, _RISE = 3.0, 0.3
# An edge is judged in stretches of this length, m. It cuts crowns if they still rise towards it
# along so many metres, and along such a share of where it meets them.
_STRETCH, _LEAST_CUT, _LEAST_SHARE_CUT = 60.0, 6.0, 0.2

Reader = Callable[[Grid], Raster]


def find_blanks(read: Reader, chunks: Sequence[Grid]) -> shapely.Geometry:
    """The wide areas of exactly 0 whose edge cuts through crowns. Mostly there are none."""
    contacts = np.concatenate([np.empty((0, 3)), *(_contacts(read, chunk) for chunk in chunks)])
    if not len(cuts := _cuts(contacts, chunks[0].resolution if chunks else 1)):
        return shapely.Polygon()
    zeros = [
        outline(_wide_zeros(canopy)[canopy.grid.slices_of(chunk)], chunk)
        for chunk in chunks
        for canopy in [_around(read, chunk)]
    ]
    areas = shapely.get_parts(shapely.union_all(zeros))
    tree = shapely.STRtree(shapely.points(cuts))
    return shapely.union_all(areas[np.unique(tree.query(areas, "contains")[0])])


def without_blanks(canopy: Raster, blanks: shapely.Geometry) -> Raster:
    return Raster(np.where(cells_inside(blanks, canopy.grid), np.nan, canopy.values), canopy.grid)


def warn_of_blanks(blanks: shapely.Geometry, scan: str) -> None:
    place = max(shapely.get_parts(blanks), key=lambda part: part.area).point_on_surface()
    log.warning(
        "Scan '%s' is exactly 0 over %.2f ha whose edge cuts through crowns, as at x = %.0f, "
        "y = %.0f. That is taken for missing data, such as a tile, and is left out of the domain. "
        "If the ground there was cleared, set the scan's 'zeros' to ground.",
        scan,
        blanks.area / 1e4,
        place.x,
        place.y,
    )


def _around(read: Reader, chunk: Grid) -> Raster:
    return read(chunk.padded(math.ceil(_NARROWEST / chunk.resolution) + 4))


def _wide_zeros(canopy: Raster) -> Booleans:
    """The cells of 0 that lie in a square with no other value."""
    cells = math.ceil(_NARROWEST / 2 / canopy.grid.resolution)
    is_zero = canopy.values == 0
    return dilate(is_zero & ~dilate(~is_zero & ~np.isnan(canopy.values), cells), cells) & is_zero


def _contacts(read: Reader, chunk: Grid) -> Floats:
    """A row for each side on which wide zeros meet a crown: x, y and whether it rises to them."""
    canopy = _around(read, chunk)
    is_zero, heights, grid = _wide_zeros(canopy), canopy.values, canopy.grid
    is_ours = np.zeros(grid.shape, bool)
    is_ours[grid.slices_of(chunk)] = True
    row, column = np.nonzero(is_zero & is_ours & dilate(heights > _LOWEST_CROWN, 1))
    found, metre = [], min(max(round(1 / grid.resolution), 1), 3)
    for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        edge, inner = (heights[row + n * down, column + n * across] for n in (1, 1 + metre))
        meets = np.minimum(edge, inner) > _LOWEST_CROWN
        found.append(np.column_stack([*grid.centre_of(row, column), edge > inner + _RISE])[meets])
    return np.concatenate(found)


def _cuts(contacts: Floats, cell: float) -> Floats:
    """The places of the contacts at which crowns are cut, in stretches where many are."""
    if not contacts[:, 2].any():
        return np.empty((0, 2))
    from scipy.spatial import KDTree  # slow to import

    rising = contacts[contacts[:, 2] > 0, :2]
    cut, met = (
        KDTree(places).query_ball_point(rising, _STRETCH / 2, return_length=True)
        for places in (rising, contacts[:, :2])
    )
    return rising[(cut * cell >= _LEAST_CUT) & (cut >= _LEAST_SHARE_CUT * met)]
