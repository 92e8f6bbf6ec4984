"""Covariates derived from elevation."""

import logging
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.grid import Raster

if TYPE_CHECKING:
    from pyflwdir import FlwdirRaster

log = logging.getLogger(__name__)

_NODATA = -9999.0
# Keeps the wetness of level ground finite.
_LEAST_GRADIENT = 0.001
# The code for a step south and east.
_D8 = {
    (0, 1): 1,
    (1, 1): 2,
    (1, 0): 4,
    (1, -1): 8,
    (0, -1): 16,
    (-1, -1): 32,
    (-1, 0): 64,
    (-1, 1): 128,
}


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


def steepest_flow(z: Floats) -> "FlwdirRaster":
    """D8: each cell drains down the steepest slope to a neighbour, once hollows are filled.

    pyflwdir's own directions lead to the lowest neighbour, which favours the diagonals. They are
    kept only across level ground, where they lead to its outlet.
    """
    import pyflwdir

    level = z.astype(np.float32)  # as pyflwdir compares them
    flooded = pyflwdir.from_dem(np.nan_to_num(level, nan=_NODATA), nodata=_NODATA)
    downstream = np.where(np.isnan(z).ravel(), np.arange(z.size), flooded.idxs_ds)
    highest = level.ravel()  # on each cell's way out, which is the level that it fills to
    while True:
        highest, further = np.maximum(highest, highest[downstream]), downstream[downstream]
        if np.array_equal(further, downstream):
            break
        downstream = further
    filled, (rows, columns) = highest.reshape(z.shape), z.shape
    padded = np.pad(filled, 1, constant_values=np.nan)
    directions, steepest = flooded.to_array("d8"), np.zeros(z.shape, np.float32)
    for (down, across), code in _D8.items():
        beside = padded[1 + down : 1 + down + rows, 1 + across : 1 + across + columns]
        slope = (filled - beside) / math.hypot(down, across)
        is_steeper = slope > steepest
        directions[is_steeper], steepest[is_steeper] = code, slope[is_steeper]
    return pyflwdir.from_array(directions, ftype="d8")


def _flow_layers(
    z: Floats, size: float, gradient: Floats, drainage_area: float
) -> dict[str, Floats]:
    from scipy.ndimage import binary_erosion  # slow to import, and most sites do without

    known = np.nan_to_num(z, nan=_NODATA)
    flow = steepest_flow(z)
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
