"""The trees of the paper's two baselines, each of which gives one linkage."""

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.growth.sample import Stand, Trees, assessed_trees, linked_trees
from crownlink.linkage.nearest import match_nearest


def nearest_trees(stand: Stand) -> Trees:
    """The trees by nearest distance matching (NDM)."""
    records = stand.records
    return linked_trees(
        stand, match_nearest(records[["x", "y"]].to_numpy(), records["scan"].to_numpy())
    )


def overlaid_trees(stand: Stand, later_volume: Floats, later_scan: int) -> Trees:
    """The trees by polygon overlap matching (POM).

    `later_volume` has a value for each row of the earliest scan's table.
    """
    records = np.flatnonzero(stand.records["scan"] == 0)
    ours = stand.records.iloc[records]
    volumes = np.full((len(ours), len(stand.years)), np.nan)
    volumes[:, 0], volumes[:, later_scan] = ours["volume"], later_volume[ours["row"]]
    heights, members = np.full_like(volumes, np.nan), (records, np.arange(len(ours)))
    return assessed_trees(stand, ours[["x", "y"]].to_numpy(), volumes, heights, members)
