"""Each tree's covariates, as they were at each scan."""

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Floats, Integers
from crownlink.covariates.competition import competition_indices
from crownlink.covariates.layers import mean_by_group
from crownlink.history.history import History
from crownlink.history.remembered import remembered
from crownlink.history.sightings import largest_records


def covariates_at(history: History, tree: Integers, scan: Integers) -> dict[str, Floats]:
    """Each covariate of these trees at these scans, in its own units; NaN where it is unknown.

    Classes are places in the terms' `levels`.
    """
    values = {name: found[tree, scan] for name, found in _by_tree_and_scan(history).items()}
    if history.stand.overlay and history.stand.covariates.competition.shape[1]:
        _measure_unseen(history, tree, scan, values)
    return values


@remembered
def _by_tree_and_scan(history: History) -> dict[str, Floats]:
    stand, layers, shape = history.stand, history.stand.covariates, history.is_seen.shape
    values = {
        name: np.broadcast_to(raster.sample(*history.positions.T)[:, None], shape)
        for name, raster in layers.rasters.items()
    }

    records = np.flatnonzero(history.tree >= 0)
    volumes = stand.records["volume"].to_numpy()
    cell = history.tree[records].astype(np.int64) * shape[1]
    cell += stand.records["scan"].to_numpy()[records]
    for name, column in layers.competition.items():  # the mean over the pieces of a split crown
        means = mean_by_group(column.to_numpy()[records], cell, history.is_seen.size)
        values[name] = means.reshape(shape)

    largest = largest_records(volumes[records], cell, shape) if layers.attributes.size else None
    for name, column in layers.attributes.items():  # the largest piece's
        found = np.append(column.to_numpy(float)[records], np.nan)[largest]
        # A place and a class last, but a number in a tree table is of its own scan.
        if stand.overlay or name in layers.terms.levels:
            found = pd.DataFrame(history.when_last_seen(found)).ffill(axis=1).to_numpy()
        values[name] = found
    return values


def _measure_unseen(
    history: History, tree: Integers, scan: Integers, values: dict[str, Floats]
) -> None:
    """Fill in the competition of trees that stand unsegmented, from that scan's records.

    Records end at the border, so trees in the edge buffer get none.
    """
    stand, places = history.stand, history.positions[tree]
    is_wanted = (history.is_standing & ~history.is_seen)[tree, scan]
    is_wanted[is_wanted] = shapely.contains_xy(stand.interior, *places[is_wanted].T)
    for at in np.unique(scan[is_wanted]):
        rows, others = is_wanted & (scan == at), (stand.records["scan"] == at).to_numpy()
        sizes = history.when_last_seen(history.crown_volume)[tree[rows], at]
        among = history.positions[history.tree[others]], stand.records["volume"].to_numpy()[others]
        indices = competition_indices(places[rows], sizes, stand.competition_radius, among)
        for name in stand.covariates.competition:
            values[name][rows] = indices[name]
