"""Maps of an outcome, and of how far it exceeds what its model expects."""

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.core.grid import Grid, Raster
from crownlink.fitting.sample import Sample

_CELL_SIZES = (10, 15, 20, 25, 30, 40, 50, 75, 100, 150, 200, 300, 500, 1000)
_ROWS_IN_CELL, _LEAST_IN_CELL = 12, 3
_MOST_CELLS = 4_000_000


def growth_maps(rows: Sample, typical: Floats) -> dict[str, Raster]:
    """Map the trees' median growth, and the median of its excess over the `typical`."""
    values = pd.DataFrame({"observed": rows.response, "excess": rows.response - typical})
    grid, cells = _by_cell(rows, values)
    return _rasters(cells.median(), cells.size(), grid)


def event_maps(rows: Sample, hazard: Floats) -> dict[str, Raster]:
    """Map the events for each tree and year, and their excess over what the `hazard` gives."""
    years = rows.intervals.years
    excess = rows.response + np.expm1(-hazard * years)
    grid, cells = _by_cell(
        rows, pd.DataFrame({"observed": rows.response, "excess": excess, "years": years})
    )
    totals = cells.sum()
    return _rasters(totals.div(totals.pop("years"), axis=0), cells.size(), grid)


def _by_cell(rows: Sample, values: pd.DataFrame) -> tuple[Grid, pd.api.typing.DataFrameGroupBy]:
    """Group the values on the finest grid whose cells usually hold enough trees."""
    assert rows.positions is not None
    points = rows.positions[rows.intervals.subject]
    for size in _CELL_SIZES:
        grid = Grid(size).covering((*points.min(axis=0) - 0.01, *points.max(axis=0) + 0.01))
        row, column = grid.cell_of(*points.T)
        cells = values.groupby(row * grid.columns + column)
        is_small_site = grid.rows * grid.columns <= 16
        is_full = is_small_site or len(points) >= _ROWS_IN_CELL * cells.ngroups
        if is_full and grid.rows * grid.columns <= _MOST_CELLS:
            break
    return grid, cells


def _rasters(by_cell: pd.DataFrame, counts: pd.Series, grid: Grid) -> dict[str, Raster]:
    rasters, shown = {}, by_cell[counts >= _LEAST_IN_CELL]
    for name in shown:
        values = np.full(grid.shape, np.nan, np.float32)
        values.flat[shown.index] = shown[name]
        rasters[name] = Raster(values, grid)
    return rasters
