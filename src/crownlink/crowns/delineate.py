"""From one buffered chunk of a canopy to the trees whose tops lie in its core."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from crownlink.config.crowns import Delineation
from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.grid import Grid, Raster
from crownlink.core.outlines import outline
from crownlink.crowns.chunk import DelineatedChunk
from crownlink.crowns.coverage import WIDEST_GAP, covered_cells, dilate
from crownlink.crowns.dalponte import grow_crowns
from crownlink.crowns.plateaus import one_for_each_plateau
from crownlink.crowns.polygons import crown_polygons
from crownlink.crowns.tops import find_tops, offsets_within_cell

# In cells. It reaches the diagonal neighbours.
_LEAST_WINDOW = 2.83
# Ground that rises so far within this reach of a top is steeper than a slope that trees stand on.
_CLIFF_RISE, _CLIFF_REACH = 6.0, 3.0


def buffer_cells(settings: Delineation, resolution: float, max_height: float) -> int:
    """A crown meets rivals seeded two reaches away, and each of those needs its own window."""
    window = settings.window.intercept + settings.window.slope * max_height
    metres = 2 * settings.reach + max(window / 2, WIDEST_GAP)
    return math.ceil(metres / resolution) + settings.smoothing


def smooth(canopy: Floats, width: int) -> Floats:
    """The mean of a square of cells; missing wherever one of them is missing or off the raster."""
    if width == 1:
        return canopy
    from scipy import ndimage  # slow to import, and smoothing is off by default

    # Sums of whole millimetres are exact, so ties do not depend on the order of adding.
    total = np.rint(canopy * 1000)
    for axis in (0, 1):
        total = ndimage.correlate1d(total, np.ones(width), axis, mode="constant", cval=np.nan)
    return total / (1000 * width**2)


def find_seeds(surface: Floats, resolution: float, settings: Delineation) -> tuple[Integers, ...]:
    """Rows and columns of the tops."""
    row, column = np.nonzero(surface >= settings.min_height)
    height = surface[row, column]
    diameter = settings.window.intercept + settings.window.slope * height
    diameter = np.maximum(diameter, _LEAST_WINDOW * resolution)
    tops = find_tops(column * resolution, row * resolution, height, diameter)
    return row[tops], column[tops]


def are_on_cliffs(x: Floats, y: Floats, terrain: Raster | None) -> Booleans:
    """Whether a top may be a crown, or rock, that overhangs a drop and takes its height from it."""
    if terrain is None:
        return np.zeros(len(x), bool)
    around = [
        terrain.nearest(x + reach * np.cos(angle), y + reach * np.sin(angle))
        for reach in (_CLIFF_REACH / 2, _CLIFF_REACH)
        for angle in np.arange(12) * np.pi / 6
    ]
    return np.fmax.reduce(around) - terrain.nearest(x, y) > _CLIFF_RISE


def delineate(
    canopy: Raster, core: Grid, settings: Delineation, terrain: Raster | None = None
) -> DelineatedChunk:
    grid, heights = canopy.grid, canopy.values.astype(np.float64).round(3)
    surface = smooth(heights, settings.smoothing)
    row, column = one_for_each_plateau(surface, *find_seeds(surface, grid.resolution, settings))
    crown = grow_crowns(surface, row, column, grid.resolution, settings)

    has_data = ~np.isnan(heights)
    covered = covered_cells(has_data, grid.resolution)
    beside_edge = dilate(~covered, settings.smoothing // 2 + 1)

    owner = crown.ravel().astype(np.intp) + 1

    def sum_by_crown(weights: np.ndarray) -> np.ndarray:
        return np.bincount(owner, weights.ravel(), len(row) + 1)[1:]

    def count_by_crown(cells: np.ndarray) -> np.ndarray:
        return np.bincount(owner[cells.ravel()], minlength=len(row) + 1)[1:]

    south, east = offsets_within_cell(surface, row, column)
    x, y = grid.centre_of(row + south, column + east)
    trees = {
        "id": np.array(_ids(grid, row, column), str),
        "x": x.round(3),
        "y": y.round(3),
        "height": _highest_around(heights, row, column, settings.smoothing // 2),
        "volume": (sum_by_crown(heights.clip(0)) * grid.resolution**2).round(6),
        "area": (count_by_crown(has_data) * grid.resolution**2).round(6),
        "at_edge": count_by_crown(beside_edge) > 0,
        "on_cliff": are_on_cliffs(x, y, terrain),
    }

    in_core = np.zeros(grid.shape, bool)
    in_core[grid.slices_of(core)] = True
    # Smoothing can raise a top over a gap between crowns, with no canopy of its own under it.
    ours = in_core[row, column] & (count_by_crown(heights >= settings.min_height) > 0)
    renumbered = np.append(np.where(ours, np.cumsum(ours) - 1, -1), -1).astype(np.int32)
    return DelineatedChunk(
        trees={name: values[ours] for name, values in trees.items()},
        crowns=shapely.to_wkb(crown_polygons(renumbered[crown], grid)),
        footprint=outline(covered[grid.slices_of(core)], core),
        covered_cells=int(np.count_nonzero(covered & in_core)),
        empty_cells=int(np.count_nonzero(covered & in_core & ~has_data)),
    )


def _ids(grid: Grid, row: Integers, column: Integers) -> list[str]:
    """The top's cell, counted east and north on the survey's lattice."""
    cells = zip(
        (grid.first_column + column).tolist(), (-grid.first_row - row).tolist(), strict=True
    )
    return [f"c{east}r{north}" for east, north in cells]


def _highest_around(heights: Floats, row: Integers, column: Integers, cells: int) -> Floats:
    steps = range(-cells, cells + 1)
    return np.max([heights[row + down, column + across] for down in steps for across in steps], 0)


def share_of(chunks: Sequence[Grid], share: int, shares: int) -> list[tuple[int, Grid]]:
    """One job's chunks with their numbers. Each share has about equally many cells."""
    cells = np.array([chunk.rows * chunk.columns for chunk in chunks])
    owner = (np.cumsum(cells) - cells / 2) * shares // cells.sum()
    return [(number, chunk) for number, chunk in enumerate(chunks) if owner[number] == share]
