"""The growth rows of LA in the authors' simulation, which are not those of the paper's text.

The text sums a cluster's volumes in each scan. Their script sums the second scan's only if it found
none to sum in the first. Otherwise each later record is a row.
"""

import numpy as np

from crownlink.history.history import History


def with_later_records_apart(history: History) -> History:
    """A tree for each record of the second of two scans, with its whole cluster's first volume.

    The history is unchanged if none of its trees has two records in the first scan.
    """
    records = history.stand.records
    is_later = (records["scan"] == 1).to_numpy()
    if np.bincount(history.tree[~is_later]).max() == 1:
        return history
    later = np.flatnonzero(is_later)
    cluster = history.tree[later]
    volume = records["volume"].to_numpy(float)[later]
    return History(
        stand=history.stand,
        # An earlier record may now serve several trees, so it belongs to none.
        tree=np.where(is_later, is_later.cumsum() - 1, -1),
        positions=history.positions[cluster],
        top=np.column_stack([history.top[cluster, 0], later]),
        crown_volume=np.column_stack([history.crown_volume[cluster, 0], volume]),
        height=history.height[cluster],
        is_standing=history.is_standing[cluster],
        breaks=history.breaks[cluster],
    )
