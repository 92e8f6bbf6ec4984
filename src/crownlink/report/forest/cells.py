"""Summaries by cell, for a site whose trees are too many to map one by one."""

import math

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.core.grid import Grid
from crownlink.report.forest.scene import Scene

_TREES_IN_A_CELL = 40
_MOST_CELLS_ACROSS = 400
_FEWEST_TREES = 5


def fitted_growth(trees: pd.DataFrame) -> dict[str, pd.Series]:
    """Each tree's annual growth, for the outcomes that have any. NaN if it was not fitted."""
    is_fitted = trees["status"] == "fitted"
    growth = {"volume": trees["annual_growth"], "height": trees["annual_height_growth"]}
    fitted = {name: values.where(is_fitted) for name, values in growth.items()}
    return {name: values for name, values in fitted.items() if values.notna().any()}


def cell_summaries(scene: Scene) -> tuple[Grid, dict[str, Floats]]:
    """Median growth, mean link probability, and the % of the trees that went or are dead."""
    trees, bounds = scene.trees, scene.domain.bounds
    side = max(
        math.sqrt(_TREES_IN_A_CELL * scene.domain.area / len(trees)),
        np.ptp(np.reshape(bounds, (2, 2)), axis=0).max() / _MOST_CELLS_ACROSS,
    )
    grid = Grid(10 * math.ceil(side / 10)).covering(bounds)
    row, column = grid.cell_of(trees["x"].to_numpy(), trees["y"].to_numpy())
    cell = np.ravel_multi_index((row, column), grid.shape, mode="clip")

    def by_cell(values: pd.Series, summary: str) -> Floats:
        groups = values.groupby(cell)
        found = groups.agg(summary).where(groups.count() >= _FEWEST_TREES)
        return found.reindex(range(grid.rows * grid.columns)).to_numpy(float).reshape(grid.shape)

    counts = scene.record_counts
    went = trees["fate"] == scene.events[0]
    return grid, {
        **{name: by_cell(values, "median") for name, values in fitted_growth(trees).items()},
        **{f"dead {scan}": by_cell(100 * dead, "mean") for scan, dead in scene.dead.items()},
        "links": by_cell(trees["link_probability"], "mean"),
        "fate": by_cell((100.0 * went).where(counts[:, 0] > 0), "mean"),
    }
