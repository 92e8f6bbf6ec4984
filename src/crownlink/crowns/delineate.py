"""From one buffered chunk of a canopy to the trees whose tops lie in its core."""

import math
from collections.abc import Sequence

import numpy as np

from crownlink.config.crowns import Crowns, Delineation
from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.grid import Grid, Raster
from crownlink.crowns.chunk import DelineatedChunk
from crownlink.crowns.coverage import WIDEST_GAP
from crownlink.crowns.dalponte import grow_crowns
from crownlink.crowns.drawn import Drawn
from crownlink.crowns.plateaus import one_for_each_plateau
from crownlink.crowns.polygons import crown_polygons
from crownlink.crowns.tops import find_tops

# In cells. It reaches the diagonal neighbours.
_LEAST_WINDOW = 2.83
_CHUNK_CELLS = 1024


def chunk_side(settings: Crowns, resolution: float) -> int:
    """In cells."""
    return round(settings.chunk_size / resolution) if settings.chunk_size else _CHUNK_CELLS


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


def canopy_tops(
    surface: Floats, resolution: float, settings: Delineation
) -> tuple[Integers, Integers]:
    """The same, with one for each plateau."""
    return one_for_each_plateau(surface, *find_seeds(surface, resolution, settings))


def delineate(
    canopy: Raster, core: Grid, settings: Delineation, terrain: Raster | None = None
) -> DelineatedChunk:
    grid, heights = canopy.grid, canopy.values.astype(np.float64).round(3)
    surface = smooth(heights, settings.smoothing)
    row, column = canopy_tops(surface, grid.resolution, settings)
    crown = grow_crowns(surface, row, column, grid.resolution, settings)
    drawn = Drawn(grid, heights, surface, crown, row, column)
    trees = {"id": np.array(_ids(grid, row, column), str), **drawn.measured(settings, terrain)}
    ours = are_in_core(row, column, grid, core) & drawn.has_canopy(settings)
    return drawn.chunk(core, trees, ours, crown_polygons(drawn.only(ours), grid))


def are_in_core(row: Integers, column: Integers, grid: Grid, core: Grid) -> Booleans:
    in_core = np.zeros(grid.shape, bool)
    in_core[grid.slices_of(core)] = True
    return in_core[row, column]


def _ids(grid: Grid, row: Integers, column: Integers) -> list[str]:
    """The top's cell, counted east and north on the survey's lattice."""
    cells = zip(
        (grid.first_column + column).tolist(), (-grid.first_row - row).tolist(), strict=True
    )
    return [f"c{east}r{north}" for east, north in cells]


def share_of(chunks: Sequence[Grid], share: int, shares: int) -> list[tuple[int, Grid]]:
    """One job's chunks with their numbers. Each share has about equally many cells."""
    cells = np.array([chunk.rows * chunk.columns for chunk in chunks])
    owner = (np.cumsum(cells) - cells / 2) * shares // cells.sum()
    return [(number, chunk) for number, chunk in enumerate(chunks) if owner[number] == share]
