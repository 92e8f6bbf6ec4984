"""The trees of a linkage, as tables for the user's own analyses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats, Integers
from crownlink.growth.sample import Trees


def tree_table(trees: Trees, scan_names: Sequence[str]) -> pd.DataFrame:
    """A row for each tree. docs/downstream.md lists the columns."""

    def by_scan(quantity: str, values: Floats) -> dict[str, Floats]:
        return {f"{quantity}_{name}": values[:, scan] for scan, name in enumerate(scan_names)}

    footprints = trees.footprints
    columns = {
        "tree": np.arange(len(trees.growth)),
        "x": trees.positions[:, 0].round(3),
        "y": trees.positions[:, 1].round(3),
        **by_scan("volume", trees.crown_volumes),
        "first_volume": trees.first_volume,
        "annual_growth": trees.growth,
        "status": np.asarray(trees.status),
        **trees.covariates.add_prefix("z_"),
        **by_scan("height", (footprints.lives.height if footprints else trees.heights).round(3)),
        "annual_height_growth": trees.height_growth,
    }
    if footprints:
        columns |= by_scan("footprint_volume", footprints.volume)
        columns |= by_scan("crown_area", footprints.crown_area)
        columns["fate"] = footprints.lives.fate
    return pd.DataFrame(columns)


def with_records(
    table: pd.DataFrame,
    records: pd.DataFrame,
    tree: Integers,
    weakest_link: Floats,
    scan_names: Sequence[str],
) -> pd.DataFrame:
    """A `tree_table` with each tree's link probability, and its records' ids in each scan."""
    table, scan = table.copy(), records["scan"].to_numpy()
    table.insert(3, "link_probability", weakest_link)
    for index, name in enumerate(scan_names):
        ids: list[list[str]] = [[] for _ in range(len(table))]
        for owner, text in zip(tree[scan == index], records["id"][scan == index], strict=True):
            ids[owner].append(text)
        table.insert(4 + index, f"id_{name}", list(map(";".join, ids)))
    return table


def member_table(records: pd.DataFrame, tree: Integers, scan_names: Sequence[str]) -> pd.DataFrame:
    """Each record's tree, in the order of the tree tables."""
    scan = records["scan"].to_numpy()
    members = pd.DataFrame({"scan": np.array(scan_names)[scan], "id": records["id"], "tree": tree})
    return members.iloc[np.lexsort((records["row"], scan))]
