"""Canopy height models from normalised points, in local coordinates."""

import math
from collections.abc import Sequence

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import compiled
from crownlink.core.grid import SNAP, Grid, Raster
from crownlink.crowns.delaunay import (
    FRESH,
    STEPS_PER_METRE,
    STRIDE,
    Triangulation,
    Vertices,
    index,
    is_ghost,
    place,
)
from crownlink.crowns.pits import WIDEST_PIT, fill_pits, find_gaps
from crownlink.crowns.predicates import side

# Longer triangles span ground that was not scanned. A block's margin is this wide too.
_LONGEST_EDGE = 10.0
# A block's triangulation fits the processor's cache, which more than repays its margin.
_BLOCK_CELLS = 256


def highest_point_canopy(x: Floats, y: Floats, z: Floats, grid: Grid, subcircle: float) -> Floats:
    canopy = np.full(grid.shape, np.nan)
    for angle in np.radians(np.arange(0, 360, 45)) if subcircle else [0.0]:
        east, north = subcircle * math.cos(angle), subcircle * math.sin(angle)
        highest = highest_in_cell(x, y, z, grid.shifted(east, north))
        canopy = np.fmax(canopy, np.append(z, np.nan)[highest])
    return canopy.round(3)


def pit_free_canopy(
    x: Floats,
    y: Floats,
    z: Floats,
    grid: Grid,
    thresholds: Sequence[float],
    max_edge: float | Raster,
    part: Grid | None = None,
    mends_pits: bool = False,
) -> Floats:
    """Khosravipour and others' (2014) canopy, from first returns; only over `part`, if given.

    `max_edge` may vary from place to place. If it `mends_pits`, the returns in gaps join every
    layer, so that none bridges them, and the pits that are left are filled.
    """
    highest = highest_in_cell(x, y, z, grid)
    heights = np.append(z, np.nan)[highest]
    # A bare chunk still needs its lowest layer: 0 m of canopy is data, not a gap.
    layers = {t for t in thresholds if t == 0 or np.count_nonzero(heights > t) >= 4}
    gaps = find_gaps(heights, grid.resolution) if mends_pits else np.zeros(grid.shape, bool)
    canopy = np.full(grid.shape, -1.0)
    for block in (grid.overlap(part.padded(WIDEST_PIT)) if part else grid).blocks(_BLOCK_CELLS):
        around = grid.overlap(block.padded(math.ceil(_LONGEST_EDGE / grid.resolution)))
        cells = grid.slices_of(around)
        has_point = highest[cells] >= 0
        points = highest[cells][has_point]
        mesh = Triangulation(x[points], y[points], z[points])
        reaches = np.where(gaps[cells][has_point] & (z[points] >= 0), np.inf, z[points])
        canopy[grid.slices_of(block)] = _stack_layers(mesh, reaches, block, layers, max_edge)
    canopy[canopy < 0] = np.nan
    return (fill_pits(canopy, gaps) if mends_pits else canopy).round(3)


def _stack_layers(
    mesh: Triangulation, reaches: Floats, grid: Grid, layers: set[float], max_edge: float | Raster
) -> Floats:
    """The highest of the layers, each of which has the points that reach its threshold.

    They are nested, so one triangulation serves all, filled from the top down.
    """
    canopy, is_waiting = np.full(grid.shape, -1.0), np.ones(len(reaches), bool)
    west, _, _, north = (edge * STEPS_PER_METRE for edge in grid.bounds)
    cell = grid.resolution * STEPS_PER_METRE
    upper_limits, ground_limits = (_edge_limits(edge, grid) for edge in (max_edge, _LONGEST_EDGE))
    for threshold in sorted(layers, reverse=True):
        mesh.insert(np.flatnonzero(is_waiting & (reaches >= threshold)))
        is_waiting = reaches < threshold
        limits = upper_limits if threshold > 0 else ground_limits
        _raise_to_triangles(canopy, mesh.vertices, mesh.triangles, west, north, cell, limits)
    return canopy


def _edge_limits(max_edge: float | Raster, grid: Grid) -> Floats:
    """For each cell, the squared length in steps that a triangle over it has to stay under."""
    if isinstance(max_edge, Raster):
        centres = grid.centre_of(np.arange(grid.rows), np.arange(grid.columns))
        return (max_edge.values[np.ix_(*max_edge.grid.cell_of(*centres))] * STEPS_PER_METRE) ** 2
    return np.full(grid.shape, (max_edge * STEPS_PER_METRE) ** 2)


def highest_in_cell(x: Floats, y: Floats, z: Floats, grid: Grid) -> Integers:
    """Each cell's highest point, the earliest of equals, or -1."""
    west, _, _, north = grid.bounds
    return _highest_in_cell(x, y, z, west, north, grid.resolution, grid.rows, grid.columns)


@compiled
def _highest_in_cell(
    x: Floats, y: Floats, z: Floats, west: float, north: float, cell: float, rows: int, columns: int
) -> Integers:
    highest = np.full((rows, columns), -1, np.int32)
    for i in range(len(z)):
        row, column = (north - y[i]) / cell + SNAP, (x[i] - west) / cell + SNAP
        if 0 <= row < rows and 0 <= column < columns:
            at = np.uint32(row), np.uint32(column)
            highest[at] = i if (highest[at] < 0) | (z[i] > z[highest[at]]) else highest[at]
    return highest


@compiled
def _raise_to_triangles(
    canopy: Floats,
    vertices: Vertices,
    triangles: Integers,
    west: float,
    north: float,
    cell: float,
    edge_limits: Floats,
) -> None:
    """Raise each cell to the triangle over it, passing over those that an earlier layer drew."""
    rows, columns = canopy.shape
    per_step, least_limit, most_limit = 1 / cell, edge_limits.min(), edge_limits.max()
    for number in range(len(triangles) // STRIDE):
        t = index(number * STRIDE)
        if not triangles[t + FRESH] or is_ghost(triangles, t):
            continue
        i, j, k = triangles[t], triangles[t + 1], triangles[t + 2]
        a, b, c = place(vertices, i), place(vertices, j), place(vertices, k)
        ab, bc = (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2, (b[0] - c[0]) ** 2 + (b[1] - c[1]) ** 2
        longest = max(ab, bc, (c[0] - a[0]) ** 2 + (c[1] - a[1]) ** 2)
        if longest >= most_limit:
            continue
        triangles[t + FRESH] = longest >= least_limit  # the lowest layer may yet draw more of it
        top = max(int((north - max(a[1], b[1], c[1])) * per_step + 0.5 - SNAP), 0)
        bottom = min(int((north - min(a[1], b[1], c[1])) * per_step + 0.5 + SNAP), rows)
        left = max(int((min(a[0], b[0], c[0]) - west) * per_step + 0.5 - SNAP), 0)
        right = min(int((max(a[0], b[0], c[0]) - west) * per_step + 0.5 + SNAP), columns)
        per_area = 1 / side(a, b, c)
        row, column = top, left
        while row < bottom and left < right:  # one loop, since two short ones mispredict twice
            p = np.rint(west + (column + 0.5) * cell), np.rint(north - (row + 0.5) * cell)
            at_a, at_b, at_c = side(b, c, p), side(c, a, p), side(a, b, p)
            total = at_a * vertices[i].z + at_b * vertices[j].z + at_c * vertices[k].z
            # The nudge settles heights halfway between two millimetres, whichever order the
            # corners came in.
            at = np.uint32(row), np.uint32(column)
            is_drawn = (min(at_a, at_b, at_c) >= 0) & (longest < edge_limits[at])
            height = total * per_area + 1e-9 if is_drawn else -1.0
            canopy[at] = max(canopy[at], height)
            row, column = (row, column + 1) if column + 1 < right else (row + 1, left)
