"""Covariates derived from elevation."""

import logging
from collections.abc import Sequence

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.grid import Raster

log = logging.getLogger(__name__)

_NODATA = -9999.0
# Keeps the wetness of level ground finite.
_LEAST_GRADIENT = 0.001


def terrain_layers(
    elevation: Raster, names: Sequence[str], drainage_area: float
) -> dict[str, Raster]:
    """Angles are in degrees. Folded aspect runs from 0, facing north, to 180, facing south."""
    z, size = elevation.values.astype(np.float64), elevation.grid.resolution
    rise_east, rise_south = _gradient(z, size), _gradient(z.T, size).T
    gradient = np.hypot(rise_east, rise_south)
    aspect = np.degrees(np.arctan2(np.abs(rise_east), rise_south))
    layers = {
        "elevation": z,
        "slope": np.degrees(np.arctan(gradient)),
        "folded_aspect": np.where(gradient == 0, 90, aspect),
    }
    if {"twi", "hand"} & set(names):
        layers |= _flow_layers(z, size, gradient, drainage_area)
    return {
        name: Raster(np.where(np.isnan(z), np.nan, layers[name]), elevation.grid) for name in names
    }


def _gradient(z: Floats, size: float) -> Floats:
    """Along rows: central differences, and one-sided ones beside missing cells."""
    steps = np.pad(np.diff(z, axis=1) / size, ((0, 0), (1, 1)), constant_values=np.nan)
    before, after = steps[:, :-1], steps[:, 1:]
    return np.where(
        np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2)
    )


def _flow_layers(
    z: Floats, size: float, gradient: Floats, drainage_area: float
) -> dict[str, Floats]:
    # Slow to import, and most sites do without.
    import pyflwdir
    from scipy.ndimage import binary_erosion

    known = np.nan_to_num(z, nan=_NODATA)
    flow = pyflwdir.from_dem(known, nodata=_NODATA)
    # Left alone, water that reaches the edge of the data runs along it, as a false channel.
    has_data = ~np.isnan(z)
    edge = has_data & ~binary_erosion(has_data, np.ones((3, 3)))
    flow.add_pits(idxs=np.flatnonzero(edge & flow.downstream(edge)))
    area = np.maximum(flow.upstream_area("cell"), 1) * size**2
    basin = flow.basins()[has_data]
    if (unchannelled := np.mean(np.bincount(basin)[basin] * size**2 < drainage_area)) > 0.5:
        log.warning(
            "%.0f%% of the land drains off the edge of the elevation data before it meets a "
            "channel, so twi and hand say as much about that edge as about water. Give a wider "
            "raster as covariates.elevation, or lower covariates.drainage_area.",
            100 * unchannelled,
        )
    return {
        "twi": np.log(area / size / np.maximum(gradient, _LEAST_GRADIENT)),
        # Flow crosses filled hollows, whose floors can lie below the channel they drain to.
        "hand": np.maximum(flow.hand(area >= drainage_area, known), 0),
    }
