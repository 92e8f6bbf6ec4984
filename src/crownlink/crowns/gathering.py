"""One table of a scan's trees, from its chunks."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crownlink.core.errors import InputError
from crownlink.crowns.bare import warn_of_bare_scan
from crownlink.crowns.chunk import DelineatedChunk

log = logging.getLogger(__name__)

_MOST_EMPTY_SHARE = 0.05


def gather_trees(chunks: Sequence[DelineatedChunk], scan: str) -> tuple[pd.DataFrame, np.ndarray]:
    """The scan's trees from north to south, and their crowns as WKB."""
    if not any(chunk.covered_cells for chunk in chunks):
        raise InputError(
            f"No tree was found in scan '{scan}', whose canopy has no data. Check its files. If "
            "its rasters store open ground as nodata, set its 'nodata' to ground."
        )
    parts = [pd.DataFrame({**c.trees, "crown": c.crowns}) for c in chunks if len(c.crowns)]
    if not parts:
        warn_of_bare_scan(scan)
        return pd.DataFrame(chunks[0].trees), np.empty(0, object)
    trees = pd.concat(parts).sort_values(["y", "x"], ascending=[False, True], ignore_index=True)
    crowns = trees.pop("crown").to_numpy()
    empty_share = sum(c.empty_cells for c in chunks) / sum(c.covered_cells for c in chunks)
    if empty_share > _MOST_EMPTY_SHARE:
        log.warning(
            "%.0f%% of the cells within the canopy of scan '%s' are empty, and add nothing to "
            "volumes. For points, use the pit_free method. For rasters that store open ground as "
            "nodata, set the scan's 'nodata' to ground.",
            100 * empty_share,
            scan,
        )
    if len(on_cliffs := trees[trees["on_cliff"]]):
        log.warning(
            "%d trees of scan '%s' have their tops by a cliff, as at x = %.0f, y = %.0f, and may "
            "owe much of their height and volume to the drop. They have on_cliff set in trees/, "
            "and 'mask' can leave such ground out.",
            len(on_cliffs),
            scan,
            *on_cliffs[["x", "y"]].iloc[0],
        )
    return trees, crowns


def count_trees(trees: pd.DataFrame) -> dict[str, int]:
    return {
        "trees": len(trees),
        "trees cut by the edge of the data": int(trees["at_edge"].sum()),
        "trees by a cliff": int(trees["on_cliff"].sum()),
    }
