"""Find where a canopy raster holds 0 for want of data, as a mosaic does for a missing tile.

Open ground and clear-cuts are 0 too, but they end where crowns do. A blank's edge cuts through
them, and is mostly straight.
"""

import logging
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.grid import Grid, Raster
from crownlink.core.outlines import cells_inside, outline
from crownlink.crowns.coverage import dilate

log = logging.getLogger(__name__)

_NARROWEST = 10.0
_LOWEST_CROWN, _RISE = 2.0, 0.3
# Edges are judged in straight stretches of this length, m. One is a cut if it meets crowns along so
# many metres, and if they still rise towards it along such a share of those.
_STRETCH, _LEAST_MET, _LEAST_SHARE_RISING = 100.0, 15.0, 0.15
# The edge of a clear-cut is ragged: within so many lines, this share as many crowns meet it too.
_LINES_AROUND, _MOST_OFF_LINE = 5, 0.2
# With so many directions to choose from, some stretch of a long ragged edge passes for a cut.
_DIRECTIONS, _SLANTED_CELLS, _LEAST_SHARE_OF_EDGE = 360, 1.5, 0.5
# An edge of any shape is a cut if it meets crowns along so many metres, and this share rise.
_LEAST_EDGE, _RISING_ON_ANY_EDGE = 100.0, 0.29

Reader = Callable[[Grid], Raster]


class _Contacts(NamedTuple):
    """The sides of cells on which wide zeros meet a crown."""

    places: Floats
    towards: Floats
    """The side's length, in the direction of the crown."""
    rises: Booleans
    """Whether the crown rises up to that side."""


def find_blanks(read: Reader, chunks: Sequence[Grid]) -> shapely.Geometry:
    """The wide areas of exactly 0 whose edge cuts through crowns. Mostly there are none."""
    if not chunks:
        return shapely.Polygon()
    contacts = _Contacts(
        *map(np.concatenate, zip(*(_contacts(read, c) for c in chunks), strict=True))
    )
    cell = chunks[0].resolution
    on_grid_line = _are_in_cuts(contacts, cell, is_slanted=False)
    on_any_line = _are_in_cuts(contacts, cell, is_slanted=True)
    if (
        not (on_grid_line | on_any_line).any()
        and contacts.rises.sum() * cell < _RISING_ON_ANY_EDGE * _LEAST_EDGE
    ):
        return shapely.Polygon()
    areas = shapely.get_parts(shapely.union_all([_zeros_in(read, chunk) for chunk in chunks]))
    area, contact = shapely.STRtree(shapely.points(contacts.places)).query(areas, "contains")
    met, cut, slanted, rising = (
        np.bincount(area[flags[contact]], minlength=len(areas))
        for flags in (np.ones_like(on_grid_line), on_grid_line, on_any_line, contacts.rises)
    )
    is_straight = (cut > 0) | (slanted > _LEAST_SHARE_OF_EDGE * met)
    is_rising = (met * cell >= _LEAST_EDGE) & (rising >= _RISING_ON_ANY_EDGE * met)
    return shapely.union_all(areas[is_straight | is_rising])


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


def _with_wide_zeros(read: Reader, chunk: Grid) -> tuple[Raster, Booleans]:
    """The canopy in and around a chunk, and its cells of 0 that lie in a square of no other."""
    cells = math.ceil(_NARROWEST / 2 / chunk.resolution)
    canopy = read(chunk.padded(2 * cells + 2))
    is_zero = canopy.values == 0
    is_centre = is_zero & ~dilate(~is_zero & ~np.isnan(canopy.values), cells)
    return canopy, dilate(is_centre, cells) & is_zero


def _zeros_in(read: Reader, chunk: Grid) -> shapely.Geometry:
    canopy, is_zero = _with_wide_zeros(read, chunk)
    return outline(is_zero[canopy.grid.slices_of(chunk)], chunk)


def _contacts(read: Reader, chunk: Grid) -> _Contacts:
    canopy, is_zero = _with_wide_zeros(read, chunk)
    heights, grid = canopy.values, canopy.grid
    is_ours = np.zeros(grid.shape, bool)
    is_ours[grid.slices_of(chunk)] = True
    row, column = np.nonzero(is_zero & is_ours & dilate(heights > _LOWEST_CROWN, 1))
    places, metre, found = (
        np.column_stack(grid.centre_of(row, column)),
        math.ceil(1 / grid.resolution),
        [],
    )
    for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        edge, inner = (heights[row + n * down, column + n * across] for n in (1, 1 + metre))
        meets = edge > _LOWEST_CROWN
        towards = np.tile([across * grid.resolution, -down * grid.resolution], (meets.sum(), 1))
        rises = (edge > inner + _RISE) & (inner > _LOWEST_CROWN)
        found.append((places[meets], towards, rises[meets]))
    return _Contacts(*map(np.concatenate, zip(*found, strict=True)))


def _are_in_cuts(contacts: _Contacts, cell: float, is_slanted: bool) -> Booleans:
    """Along the lines of the grid, or along lines in any direction, which have to be thicker."""
    directions, thickness = (_DIRECTIONS, _SLANTED_CELLS * cell) if is_slanted else (4, cell)
    is_cut = np.zeros(len(contacts.rises), bool)
    for angle in np.arange(directions if contacts.rises.any() else 0) * 2 * np.pi / directions:
        east, north = np.cos(angle), np.sin(angle)
        length = contacts.towards @ [east, north]
        facing = np.flatnonzero(length > 0.1 * cell)
        local = contacts.places[facing] - contacts.places[0]
        across, along = local @ [east, north] / thickness, local @ [north, -east] / _STRETCH
        for start in (0.25, 0.75):  # so that no edge is always split between two stretches
            keys = np.floor(along + start) * 2**30 + np.floor(across + start)
            is_cut[facing] |= _judge_stretches(
                keys, length[facing], contacts.rises[facing], is_slanted
            )
    return is_cut


def _judge_stretches(keys: Floats, length: Floats, rises: Booleans, is_slanted: bool) -> Booleans:
    """Whether each contact's stretch is a cut. Stretches side by side have successive keys."""
    stretches, stretch = np.unique(keys, return_inverse=True)
    met, rising = np.bincount(stretch, length), np.bincount(stretch, length * rises)
    total = np.append(0, met.cumsum())

    def within(lines: int) -> Floats:
        ends = stretches.searchsorted(stretches + lines, "right")
        return total[ends] - total[stretches.searchsorted(stretches - lines)]

    # The steps of a slanted line spill into the next.
    is_sharp = within(_LINES_AROUND) - within(int(is_slanted)) <= _MOST_OFF_LINE * met
    return (is_sharp & (met >= _LEAST_MET) & (rising >= _LEAST_SHARE_RISING * met))[stretch]
