"""The history of one best linkage, with each tree in its most probable states."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.history.chances import Chances, most_probable
from crownlink.history.history import History, histories_of, history_of
from crownlink.history.stand import Stand
from crownlink.io.archives import open_archive
from crownlink.io.tables import read_parquet, read_result_table
from crownlink.linkage.best import best_linkage, mean_positions
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.types import LinkageDraw


class Best(NamedTuple):
    history: History
    chances: Chances
    weakest_link: Floats
    shifts: Shifts | None


def read_best(stand: Stand, pairs: str = "", blocks: str = "", chances: str = "") -> Best:
    """From the linkage's files. One scan has none, and each of its records is a tree."""
    records = stand.records
    if not pairs:
        (history,) = histories_of(stand, [np.arange(len(records))])
        no_events = Chances(*np.empty((3, len(records), 0)))
        return Best(replace(history, number=None), no_events, np.full(len(records), np.nan), None)
    tree, weakest_link = best_linkage(read_parquet(pairs), len(records))
    shifts = Shifts.of_table(read_result_table(blocks))
    history = history_of(stand, LinkageDraw(tree, mean_positions(records, tree, shifts)))
    with open_archive(chances) as stored:
        by_tree = Chances(**stored).by_tree(history)
    return Best(most_probable(history, by_tree), by_tree, weakest_link, shifts)
