"""Each tree's diameter and biomass in each scan."""

import numpy as np
import pandas as pd

from crownlink.allometry.crowns import crown_size, predicted
from crownlink.core.arrays import Floats
from crownlink.history.history import History
from crownlink.history.remembered import remembered


def weighed(history: History, quantity: str = "biomass") -> Floats:
    """`biomass` in kg or `dbh` in cm, whether or not the tree stands. NaN without a height."""
    return predicted(equations_by_tree(history), quantity, sizes_of(history))


def equations_by_tree(history: History) -> pd.DataFrame:
    assert history.stand.equations is not None
    return history.stand.equations.iloc[history.first_record]


@remembered
def sizes_of(history: History) -> Floats:
    """Height times crown diameter.

    Its level is from the tree's own crowns, which the equations are for. But outlines are drawn
    anew in each scan, so its course is that of the tree's height and of the volume over its
    footprint: the size goes with the root of their product.
    """
    stand, shape = history.stand, history.is_seen.shape
    assert stand.equations is not None
    cell = history.tree.astype(np.int64) * shape[1] + stand.records["scan"].to_numpy()
    area = np.bincount(cell, stand.equations["area"], np.prod(shape)).astype(float)
    as_drawn = _log(crown_size(history.height, area.reshape(shape)))
    course = _log(np.where(history.is_hidden, np.nan, history.height * history.volume)) / 2
    course = np.where(np.isnan(course), history.when_last_seen(course), course)
    offsets = as_drawn - course
    known = (~np.isnan(offsets)).sum(axis=1, keepdims=True)
    level = np.nansum(offsets, axis=1, keepdims=True) / np.where(known > 0, known, np.nan)
    return np.exp(
        level + np.where(np.isnan(course), np.fmax.reduce(course, 1, keepdims=True), course)
    )


def _log(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))
