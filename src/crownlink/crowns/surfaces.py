"""From one buffered chunk of points to the canopy and terrain of its core."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crownlink.config.crowns import Canopy
from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.grid import Bounds, Grid, Raster
from crownlink.crowns.canopy import highest_in_cell, highest_point_canopy, pit_free_canopy
from crownlink.crowns.cloud import BIN, Cloud, are_among, buffered
from crownlink.crowns.coverage import covered_cells
from crownlink.crowns.ground import Ground
from crownlink.crowns.penetration import CELL, count_penetration
from crownlink.crowns.screening import SOLID_CLASSES, are_far_above, are_far_below
from crownlink.crowns.terrain_check import measure_terrain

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
_FAR_BELOW = 5.0
_RETURNS_TO_COMPARE = 200_000


@dataclass(frozen=True)
class Surfaces:
    canopy: Raster
    terrain: Raster | None
    totals: dict[str, float]
    """Counts and sums over the core, which are judged once all chunks' are added up."""


def screened(cloud: Cloud, core: Bounds, ignored: Sequence[int]) -> tuple[Cloud, dict[str, float]]:
    """The cloud without lone ground returns and `ignored` classes, and how many the core had.

    Those of solid structures stay, for `build_surfaces` to take as open ground.
    """
    ground, is_low = np.flatnonzero(cloud.is_ground), np.zeros(len(cloud.z), bool)
    is_low[ground] = are_far_below(
        cloud.x[ground], cloud.y[ground], cloud.z[ground], _metres(cloud, core)
    )
    is_ignored = are_among(cloud.kind, ignored)
    counts = {
        name: float(_in_core(cloud.x[found], cloud.y[found], core).sum())
        for name, found in (("too_low", is_low), ("ignored", is_ignored))
    }
    if (is_dropped := is_low | (is_ignored & ~are_among(cloud.kind, SOLID_CLASSES))).any():
        cloud = cloud.subset(np.flatnonzero(~is_dropped))
    return cloud, counts


def _metres(cloud: Cloud, core: Bounds) -> Grid:
    return Grid(1.0).covering(buffered(core)).shifted(*cloud.origin)


def _in_core(x: Floats, y: Floats, core: Bounds) -> Booleans:
    """For places that are measured from the corner of its buffer."""
    east, north = core[2] - core[0] + BIN, core[3] - core[1] + BIN
    return (x >= BIN) & (x < east) & (y > BIN) & (y <= north)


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
    ignored: Sequence[int] = (),
) -> Surfaces:
    """The core's canopy and terrain. `spacing` is that of the cloud's pulses."""
    pit_free = settings.method == "pit_free"
    east, north = core[2] - cloud.origin[0], core[3] - cloud.origin[1]
    in_reach = (cloud.x > _UNUSED_MARGIN) & (cloud.x < east + BIN - _UNUSED_MARGIN)
    in_reach &= (cloud.y > _UNUSED_MARGIN) & (cloud.y < north + BIN - _UNUSED_MARGIN)
    used = np.flatnonzero(in_reach & cloud.is_first if pit_free else in_reach)
    x, y, z = cloud.x[used], cloud.y[used], cloud.z[used]
    height = _heights(x, y, z, cloud.is_ground[used], surface)
    is_solid = are_among(cloud.kind[used], set(SOLID_CLASSES) & set(ignored))
    height[is_solid] = 0

    grid = Grid(settings.resolution).covering(buffered(core))
    core_grid, local = grid.centred_in(core), grid.shifted(*cloud.origin)
    in_core, is_first = _in_core(x, y, core), cloud.is_first[used]
    faults = {
        "too_high": height > max_height,
        "off_terrain": np.isnan(height),
        "under_ground": height < -_FAR_BELOW,
    }
    unusable = np.logical_or.reduce(list(faults.values()))
    faults["lone"] = are_far_above(x, y, np.where(unusable, 0, height), _metres(cloud, core))
    unusable |= faults["lone"]
    totals = {name: float(np.count_nonzero(found & in_core)) for name, found in faults.items()}
    totals["first_returns"] = float(np.count_nonzero(in_core & is_first))
    if isinstance(surface, Raster):
        totals |= _against_terrain(cloud, core, surface)
    pulses = np.flatnonzero(is_first & ~unusable)
    totals |= _penetration(cloud, core, used[pulses], height[pulses])
    if unusable.any():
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
        totals=totals,
    )


def _penetration(cloud: Cloud, core: Bounds, first: Integers, height: Floats) -> dict[str, float]:
    """`height` is that of the `first` returns."""
    ground, cells = np.flatnonzero(cloud.is_ground), Grid(CELL).centred_in(core)
    pulses = cloud.x[first], cloud.y[first], np.where(cloud.is_ground[first], 0, height)
    return count_penetration(
        pulses, (cloud.x[ground], cloud.y[ground]), cells.shifted(*cloud.origin)
    )


def _against_terrain(cloud: Cloud, core: Bounds, terrain: Raster) -> dict[str, float]:
    some = np.flatnonzero(_in_core(cloud.x, cloud.y, core))
    some = some[:: len(some) // _RETURNS_TO_COMPARE + 1]
    height = cloud.z[some] - terrain.sample(cloud.x[some], cloud.y[some])
    return measure_terrain(height, cloud.is_ground[some])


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
