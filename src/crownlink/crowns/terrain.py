"""A terrain that is given as rasters, with its voids filled from around them."""

import math
from dataclasses import dataclass

import numpy as np

from crownlink.config.scans import Scan
from crownlink.core.arrays import Booleans, Floats
from crownlink.core.grid import Grid, Raster
from crownlink.io.crs import Frame
from crownlink.io.mosaic import Mosaic

# As for ground returns, the ground is unknown more than half of this from where it was seen, m.
_WIDEST_VOID = 30.0
_LARGEST_SPECK = 25.0


@dataclass(frozen=True)
class Terrain:
    mosaic: Mosaic
    offset: float

    @classmethod
    def of(cls, scan: Scan, frame: Frame, unit: float) -> "Terrain | None":
        """`unit` is the scan's, in metres."""
        if not scan.terrain:
            return None
        label = f"The terrain of scan '{scan.name}'"
        return cls(Mosaic.of_elevations(scan.terrain, frame, unit, label), scan.terrain_offset or 0)

    def read(self, grid: Grid) -> Raster:
        """Elevations on any grid. Suppliers leave voids where no pulse reached the ground."""
        elevation = self.mosaic.read(grid, "bilinear").values
        if (is_void := np.isnan(elevation) & self.mosaic.within_tiles(grid)).any():
            wider = grid.padded(math.ceil(_WIDEST_VOID / grid.resolution))
            filled = fill_voids(self.mosaic.read(wider, "bilinear"))
            filled = _without_specks(filled, self.mosaic.within_tiles(wider), grid.resolution)
            elevation = np.where(is_void, filled[wider.slices_of(grid)], elevation)
        return Raster(elevation + self.offset, grid)


def fill_voids(terrain: Raster) -> Floats:
    """Linear across each void, along rows and columns, so that a slope stays a slope."""
    values, cell = terrain.values, terrain.grid.resolution
    widest = _WIDEST_VOID / cell + 1
    across, (down, weight) = _along_rows(values, widest), _along_rows(values.T, widest)
    total, weights = across[0] * across[1] + (down * weight).T, across[1] + weight.T
    return np.where(np.isnan(values), total / np.where(weights, weights, np.nan), values)


def _without_specks(values: Floats, is_within: Booleans, cell: float) -> Floats:
    """Small voids in a raster's corners have nothing beyond them, and take the nearest value."""
    from scipy import ndimage  # slow to import, and seldom needed

    voids, _ = ndimage.label(np.isnan(values) & is_within)
    is_speck = (voids > 0) & (np.bincount(voids.ravel())[voids] * cell**2 <= _LARGEST_SPECK)
    if not is_speck.any():
        return values
    nearest = ndimage.distance_transform_edt(np.isnan(values), return_indices=True)[1]
    return np.where(is_speck, values[tuple(nearest)], values)


def _along_rows(values: Floats, widest: float) -> tuple[Floats, Floats]:
    """The line between the known cells on either side, and a weight that is 0 if there is none."""
    is_known, place = ~np.isnan(values), np.arange(values.shape[1], dtype=np.int32)
    left = np.maximum.accumulate(np.where(is_known, place, 0), axis=1)
    right = np.minimum.accumulate(np.where(is_known, place, place[-1])[:, ::-1], axis=1)[:, ::-1]
    low, high = (np.take_along_axis(values, side, axis=1) for side in (left, right))
    span = np.maximum(right - left, 1)
    line = low + (high - low) * (place - left) / span
    is_bridged = ~np.isnan(line) & (span <= widest)
    return np.where(is_bridged, line, 0), is_bridged / span**2
