"""From one buffered chunk of points to the canopy and terrain of its core."""

from dataclasses import dataclass

import numpy as np

from crownlink.config.crowns import Canopy
from crownlink.core.arrays import Booleans, Floats
from crownlink.core.grid import Bounds, Grid, Raster
from crownlink.crowns.canopy import highest_in_cell, highest_point_canopy, pit_free_canopy
from crownlink.crowns.cloud import BIN, Cloud
from crownlink.crowns.coverage import covered_cells
from crownlink.crowns.ground import Ground

Surface = Ground | Raster
"""The ground's elevation, in a cloud's local coordinates."""

TERRAIN_RESOLUTION = 1.0
# Unless `max_edge` is set: in pulse spacings, and at least in cells, which keep one return each.
_EDGE_IN_SPACINGS = 4.0
_EDGE_IN_CELLS = 2.0
_LONGEST_UPPER_EDGE = 5.0
# Settles values halfway between two millimetres the same way in every chunk.
_NUDGE = 1e-8
# The outer part of the buffer is there only for its ground returns.
_UNUSED_MARGIN = 10.0


@dataclass(frozen=True)
class Surfaces:
    canopy: Raster
    terrain: Raster | None
    first_returns: int
    too_high: int
    off_terrain: int


def buffered(core: Bounds) -> Bounds:
    return core[0] - BIN, core[1] - BIN, core[2] + BIN, core[3] + BIN


def ground_of(cloud: Cloud) -> Ground:
    """The surface of the cloud's own ground returns."""
    ground = np.flatnonzero(cloud.is_ground)
    return Ground(cloud.x[ground], cloud.y[ground], cloud.z[ground])


def build_surfaces(
    cloud: Cloud,
    core: Bounds,
    surface: Surface | None,
    spacing: Raster,
    settings: Canopy,
    max_height: float,
) -> Surfaces:
    """The core's canopy and terrain. `spacing` is that of the cloud's pulses."""
    pit_free = settings.method == "pit_free"
    east, north = core[2] - cloud.origin[0], core[3] - cloud.origin[1]
    in_reach = (cloud.x > _UNUSED_MARGIN) & (cloud.x < east + BIN - _UNUSED_MARGIN)
    in_reach &= (cloud.y > _UNUSED_MARGIN) & (cloud.y < north + BIN - _UNUSED_MARGIN)
    used = np.flatnonzero(in_reach & cloud.is_first if pit_free else in_reach)
    x, y, z = cloud.x[used], cloud.y[used], cloud.z[used]
    height = _heights(x, y, z, cloud.is_ground[used], surface)

    grid = Grid(settings.resolution).covering(buffered(core))
    core_grid, local = grid.centred_in(core), grid.shifted(*cloud.origin)
    in_core = (x >= BIN) & (x < east) & (y > BIN) & (y <= north)
    counted = in_core & cloud.is_first[used]
    too_high, off_terrain = height > max_height, np.isnan(height)
    if (unusable := too_high | off_terrain).any():
        x, y, height = x[~unusable], y[~unusable], height[~unusable]

    if pit_free:
        # A return a little under the ground still shows that the spot is bare.
        height[(height < 0) & (height > -1)] = 0
        canopy = pit_free_canopy(
            x,
            y,
            height,
            local,
            settings.thresholds,
            settings.max_edge or _edge_for(spacing, settings.resolution, cloud.origin),
            core_grid.shifted(*cloud.origin),
            settings.fill_pits,
        )
        if min(settings.thresholds) > 0:  # such layers leave bare ground out
            canopy = np.nan_to_num(canopy)
    else:
        canopy = highest_point_canopy(x, y, height, local, settings.subcircle)
    # Triangles reach across what was never scanned.
    covered = covered_cells(highest_in_cell(x, y, height, local) >= 0, grid.resolution)
    canopy[~covered] = np.nan

    return Surfaces(
        canopy=Raster(canopy[grid.slices_of(core_grid)], core_grid),
        terrain=_terrain(surface, cloud, core, covered, local) if surface else None,
        first_returns=int(np.count_nonzero(counted)),
        too_high=int(np.count_nonzero(too_high & in_core)),
        off_terrain=int(np.count_nonzero(off_terrain & in_core)),
    )


def _edge_for(spacing: Raster, resolution: float, origin: tuple[float, float]) -> Raster:
    """The longest edge at each place, which spans the spaces between a crown's returns."""
    edge = np.minimum(_EDGE_IN_SPACINGS * spacing.values, _LONGEST_UPPER_EDGE)
    return Raster(np.fmax(edge, _EDGE_IN_CELLS * resolution), spacing.grid.shifted(*origin))


def _heights(
    x: Floats, y: Floats, z: Floats, is_ground: Booleans, surface: Surface | None
) -> Floats:
    if surface is None:
        return (z + _NUDGE).round(3)
    # Ground returns are the corners of their own surface, so are at 0 without being looked up.
    above = np.flatnonzero(~is_ground) if isinstance(surface, Ground) else slice(None)
    height = np.zeros(len(z))
    height[above] = (z[above] - surface.sample(x[above], y[above]) + _NUDGE).round(3)
    return height


def _terrain(
    surface: Surface, cloud: Cloud, core: Bounds, covered: Booleans, cells: Grid
) -> Raster:
    grid = Grid(TERRAIN_RESOLUTION).centred_in(core)
    x, y = grid.shifted(*cloud.origin).centre_of(*np.indices(grid.shape))
    wanted = covered[cells.cell_of(x, y)]
    terrain = np.full(grid.shape, np.nan)
    terrain[wanted] = surface.sample(x[wanted], y[wanted])
    return Raster((terrain + _NUDGE).round(3), grid)
