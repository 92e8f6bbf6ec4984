"""The histories by the paper's two baselines, each of which gives one linkage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.crowns.overlay import volumes_under
from crownlink.history.history import History, history_of
from crownlink.history.sightings import from_now_on
from crownlink.history.stand import Stand
from crownlink.io.geotiff import BLOCK
from crownlink.io.mosaic import Mosaic
from crownlink.io.tables import read_parquet
from crownlink.io.vectors import read_crowns
from crownlink.linkage.nearest import match_nearest


def baseline_history(method: str, stand: Stand, pom: Sequence[str], later_scan: int) -> History:
    """The history by NDM, or by POM from its files and the later scan that it uses."""
    if method == "pom":
        return overlaid_history(stand, read_overlaid_volumes(pom), later_scan)
    places, scan = stand.records[["x", "y"]].to_numpy(), stand.records["scan"].to_numpy()
    return history_of(stand, match_nearest(places, scan))


def overlaid_history(stand: Stand, later_volume: Floats, later_scan: int) -> History:
    """The trees by polygon overlap matching (POM): the earliest records, each with a later volume.

    `later_volume` has a value for each row of the earliest scan's table.
    """
    is_earliest = (stand.records["scan"] == 0).to_numpy()
    ours, tree = stand.records[is_earliest], np.where(is_earliest, is_earliest.cumsum() - 1, -1)
    volume = np.full((len(ours), len(stand.years)), np.nan)
    volume[:, 0], volume[:, later_scan] = ours["volume"], later_volume[ours["row"]]
    is_seen, top = ~np.isnan(volume), np.full(volume.shape, -1)
    top[:, 0] = np.flatnonzero(is_earliest)
    return History(
        stand=replace(stand, overlay=None),
        tree=tree,
        positions=ours[["x", "y"]].to_numpy(),
        top=top,
        crown_volume=volume,
        height=np.full_like(volume, np.nan),
        is_standing=from_now_on(is_seen),
        breaks=np.zeros_like(is_seen[:, 1:]),
    )


def read_overlaid_volumes(paths: Sequence[str]) -> Floats:
    """POM's later volumes, from the earliest table; or from its crowns and two canopies."""
    if len(paths) == 1:
        table = read_parquet(paths[0])
        return (table["volume"] + table["volume_change"]).to_numpy()
    crowns, earlier, later = read_crowns(paths[0]), Mosaic.of(paths[1:2]), Mosaic.of(paths[2:])
    # On the earlier canopy's cells, of which the crowns are made.
    pieces = (later.read(chunk, "average") for chunk in earlier.chunks(2 * BLOCK))
    return volumes_under(crowns, pieces)
