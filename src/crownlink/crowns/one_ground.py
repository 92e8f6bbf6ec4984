"""Measure a later scan's canopy from the ground of the earliest.

Few returns reach the ground under crowns, so each scan's own ground is off in its own way, and the
difference passes for growth. On open ground both are exact, and that tells how far apart the scans
lie. Where there is too little of it, or the two do not fit there, a scan keeps its own ground.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.errors import InputError
from crownlink.core.grid import Grid, Raster
from crownlink.crowns.canopy_files import SharedGround
from crownlink.io.mosaic import Mosaic

# Flight lines and blocks lie differently, so each square is fitted alone. It takes in the
# narrowest of these margins, m, that has enough open ground.
_SQUARES, _MARGINS = Grid(100.0), (25.0, 100.0)
_OPEN_BELOW, _LEVEL = 0.3, 0.1
_FEWEST_OPEN_CELLS, _MOST_OPEN_CELLS = 100, 4000
# A looser fit than this, as an sd in m, would add more error than a scan's own ground has.
_MOST_SCATTER = 0.15
_STEPS = 6
_SCATTER_LEFT_BY_A_SHIFT = 2 / 3
_SLOPE_OVER = 4.0
# On an even slope a shift cannot be told from a rise. This holds it at 0 there.
_STIFFNESS = np.diag([1e-4, 1e-4, 0])
# Bare ground stays at 0. The correction is whole from the second of these heights, m.
_FADING = (0.5, 2.0)
DEEPEST_SNOW, _SQUARES_FOR_SNOW = 8.0, 50


def no_snow_depth(scan: str) -> InputError:
    return InputError(
        f"Scan '{scan}' has 'snow', but it or the scan without came as heights above ground, so "
        "the depth of the snow cannot be found. Give both as elevations."
    )


class Offset(NamedTuple):
    """Where a later scan shows a spot of ground, against the earliest, m."""

    east: float
    north: float
    up: float


class Surveyed(NamedTuple):
    """One scan's canopy, and the ground that it was measured from."""

    canopy: Mosaic
    terrain: Mosaic


@dataclass(frozen=True)
class OneGround:
    earliest: Surveyed
    later: Surveyed
    is_on_snow: bool = False
    """Whether the later ground is not the true one, so that no offset is fitted to it."""

    @cached_property
    def offsets(self) -> dict[Grid, Offset | None]:
        """By square of the later scan; None where it keeps its own ground."""
        terrain = self.later.terrain
        squares = (s for c in terrain.chunks(1000) for s in _SQUARES.covering(c.bounds).blocks(1))
        fit = (lambda _: Offset(0, 0, 0)) if self.is_on_snow else self._fit
        return {square: fit(square) for square in dict.fromkeys(squares)}

    @property
    def summary(self) -> SharedGround:
        rises = [offset.up for offset in self.offsets.values() if offset]
        return SharedGround(len(rises) / len(self.offsets), float(np.median(rises or [0])))

    def refuse_unlike_snow(self, scan: str) -> None:
        """Refuse grounds whose gap is unknown, or cannot be snow on one vertical datum."""
        squares, gaps = list(self.offsets), []
        for square in squares[:: len(squares) // _SQUARES_FOR_SNOW + 1]:
            earliest, later = (_around(square, s.terrain, 0) for s in (self.earliest, self.later))
            cells = np.nonzero(~np.isnan(later.values))
            gaps.append(later.values[cells] - earliest.sample(*later.grid.centre_of(*cells)))
        known = (all_gaps := np.concatenate(gaps))[~np.isnan(all_gaps)]
        if not len(known):
            raise no_snow_depth(scan)
        if not -_MOST_SCATTER <= (depth := np.median(known)) <= DEEPEST_SNOW:
            raise InputError(
                f"Scan '{scan}' has 'snow', but its ground lies {abs(depth):.1f} m "
                f"{'above' if depth > 0 else 'below'} that of the scan without. Bring both to one "
                "vertical datum, or remove the key."
            )

    def corrected(self, canopy: Raster) -> Raster:
        """A piece of the later canopy, as heights over the earliest scan's ground."""
        heights, whole = canopy.values.copy(), canopy.grid
        for square in _SQUARES.covering(whole.bounds).blocks(1):
            part = whole.overlap(whole.centred_in(square.bounds))
            if (offset := self.offsets.get(square)) and part.rows and part.columns:
                ours = heights[whole.slices_of(part)]
                cells = np.nonzero(ours > _FADING[0])
                earliest, later = (_around(square, s.terrain) for s in (self.earliest, self.later))
                x, y = part.centre_of(*cells)
                gap = np.nan_to_num(later.sample(x, y) - _moved(earliest, offset, x, y))
                share = np.interp(ours[cells], _FADING, (0, 1))
                ours[cells] = (ours[cells] + share * gap).clip(0).round(3)
        return Raster(heights, whole)

    def _fit(self, square: Grid) -> Offset | None:
        for margin in _MARGINS:
            *canopies, earliest, later = (
                _around(square, mosaic, margin)
                for pair in zip(self.earliest, self.later, strict=True)
                for mosaic in pair
            )
            cells = np.nonzero(~np.isnan(later.values))
            (x, y), z = later.grid.centre_of(*cells), later.values[cells].astype(float)
            height = np.maximum(*(canopy.nearest(x, y) for canopy in canopies))
            is_open = (height < _OPEN_BELOW) & ~_may_be_water(earliest, later, height)
            if is_open.sum() >= 2 * _FEWEST_OPEN_CELLS:
                break
        some = np.flatnonzero(is_open)[:: is_open.sum() // _MOST_OPEN_CELLS + 1]
        return fit_offset(earliest, x[some], y[some], z[some])


def _may_be_water(earliest: Raster, later: Raster, height: Floats) -> Booleans:
    """Of the later terrain's known cells: the level ones that moved, and not as the forest did."""
    cells = np.nonzero(~np.isnan(later.values))
    x, y = later.grid.centre_of(*cells)
    gap = later.values[cells] - earliest.sample(x, y)
    is_level = np.fmin(*(_relief(terrain).nearest(x, y) for terrain in (earliest, later))) < _LEVEL
    under_crowns = gap[(height > _FADING[1]) & ~np.isnan(gap)]
    usual = np.median(under_crowns) if len(under_crowns) else 0
    return is_level & (np.minimum(np.abs(gap), np.abs(gap - usual)) > _MOST_SCATTER)


def _relief(terrain: Raster) -> Raster:
    """The range of each cell and the eight around it."""
    padded, (rows, columns) = np.pad(terrain.values, 1, "edge"), terrain.grid.shape
    around = [padded[r : r + rows, c : c + columns] for r, c in np.ndindex(3, 3)]
    return Raster(np.ptp(around, axis=0), terrain.grid)


def fit_offset(terrain: Raster, x: Floats, y: Floats, z: Floats) -> Offset | None:
    """The offset that lays `terrain` on these spots of ground, if they are enough and it fits."""
    misfit = z - terrain.sample(x, y)
    if np.isfinite(misfit).sum() < _FEWEST_OPEN_CELLS:
        return None
    offset, scatter = Offset(0, 0, np.nanmedian(misfit)), _scatter(misfit)
    shifted = _with_shift(terrain, x, y, z)
    # Steep ground is measured worst, so a slight gain from a shift may be just that error.
    if (left := _scatter(z - _moved(terrain, shifted, x, y))) < _SCATTER_LEFT_BY_A_SHIFT * scatter:
        offset, scatter = shifted, left
    return offset if scatter <= _MOST_SCATTER else None


def _with_shift(terrain: Raster, x: Floats, y: Floats, z: Floats) -> Offset:
    """Regress the misfit on the slope, again and again and without outliers."""
    offset = Offset(0, 0, 0)
    for _ in range(_STEPS):
        misfit = z - _moved(terrain, offset, x, y)
        falls = [
            _moved(terrain, offset, x - dx, y - dy) - _moved(terrain, offset, x + dx, y + dy)
            for dx, dy in _SLOPE_OVER / 2 * np.eye(2)
        ]
        terms = np.column_stack([*np.divide(falls, _SLOPE_OVER), np.ones(len(z))])
        is_usual = np.abs(misfit - np.nanmedian(misfit)) <= 3 * _scatter(misfit)
        used = is_usual & np.isfinite(terms).all(axis=1)
        if used.sum() < _FEWEST_OPEN_CELLS / 2:
            break
        misfit, terms = misfit[used], terms[used]
        pull = terms.T @ misfit / len(misfit) - _STIFFNESS @ offset
        offset = Offset(*offset + np.linalg.solve(terms.T @ terms / len(misfit) + _STIFFNESS, pull))
    return offset


def _scatter(misfit: Floats) -> float:
    """The sd of the known values, by their median deviation."""
    return 1.4826 * float(np.nanmedian(np.abs(misfit - np.nanmedian(misfit))))


def _moved(terrain: Raster, offset: Offset, x: Floats, y: Floats) -> Floats:
    return terrain.sample(x - offset.east, y - offset.north) + offset.up


def _around(square: Grid, mosaic: Mosaic, margin: float = _MARGINS[0]) -> Raster:
    grid = mosaic.grid.covering(square.bounds)
    return mosaic.read(grid.padded(round(margin / grid.resolution)))
