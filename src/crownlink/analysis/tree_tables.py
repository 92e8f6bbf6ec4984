"""The trees of a linkage, as tables for the user's own analyses."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Floats, Integers
from crownlink.history.history import History
from crownlink.history.table import record_ids
from crownlink.io import vectors
from crownlink.outcomes.common.survivors import survivors_of


def tree_table(history: History, scan_names: Sequence[str]) -> pd.DataFrame:
    """A row for each tree. docs/downstream.md lists the columns."""

    def by_scan(quantity: str, values: Floats) -> dict[str, Floats]:
        return {f"{quantity}_{name}": values[:, scan] for scan, name in enumerate(scan_names)}

    trees, footprints = survivors_of(history), history.footprints
    columns = {
        "tree": np.arange(len(trees.growth)),
        "x": history.positions[:, 0].round(3),
        "y": history.positions[:, 1].round(3),
        **by_scan("volume", history.crown_volume),
        "first_volume": trees.first_volume,
        "annual_growth": trees.growth,
        "status": np.asarray(trees.status),
        **trees.covariates.add_prefix("z_"),
        **by_scan("height", history.height.round(3)),
        "annual_height_growth": trees.height_growth,
    }
    if footprints:
        columns |= by_scan("footprint_volume", footprints.volume)
        columns |= by_scan("crown_area", footprints.crown_area)
        columns["fate"] = history.fate
    if history.deaths:
        columns |= by_scan("dead", history.deaths.told.round(4))
    return pd.DataFrame(columns)


def with_records(
    table: pd.DataFrame, history: History, weakest_link: Floats, scan_names: Sequence[str]
) -> pd.DataFrame:
    """A `tree_table` with each tree's link probability, and its records' ids in each scan."""
    ids = pd.DataFrame(record_ids(history), columns=[f"id_{name}" for name in scan_names])
    before, after = table.iloc[:, :3].assign(link_probability=weakest_link), table.iloc[:, 3:]
    return pd.concat([before, ids, after], axis=1)


def member_table(records: pd.DataFrame, tree: Integers, scan_names: Sequence[str]) -> pd.DataFrame:
    """Each record's tree, in the order of the tree tables."""
    scan = records["scan"].to_numpy()
    members = pd.DataFrame({"scan": np.array(scan_names)[scan], "id": records["id"], "tree": tree})
    return members.iloc[np.lexsort((records["row"], scan))]


def crown_layers(
    history: History, crowns: Mapping[int, np.ndarray], scan_names: Sequence[str]
) -> dict[str, vectors.Layer]:
    """A layer for each scan's `crowns`, with the tree of each and what became of it."""
    records = history.stand.records.assign(tree=history.tree, fate=history.fate[history.tree])
    layers = {}
    for scan, polygons in crowns.items():
        ours = records[records["scan"] == scan]
        shapes = shapely.to_wkb(polygons[ours["row"]])
        kind = polygons[0].geom_type if len(polygons) else "Polygon"
        layers[f"crowns_{scan_names[scan]}"] = kind, shapes, ours[["tree", "id", "fate"]]
    return layers
