"""What the census adds to the table of trees by scan."""

import numpy as np

from crownlink.census.counted import Counting
from crownlink.census.zones import Zones, records_in
from crownlink.config.stand import CensusSettings
from crownlink.history.history import History
from crownlink.linkage.blocks.shifts import Shifts


def census_columns(
    history: History, zones: Zones, shifts: Shifts | None, settings: CensusSettings
) -> dict[str, np.ndarray]:
    """Each tree's zones, joined by semicolons, and whether it is counted in each scan."""
    members = records_in(zones, history.stand.records, shifts)[history.first_record].tocsc()
    names = np.full(len(history.positions), "", object)
    for number, zone in list(enumerate(zones))[1:]:
        trees = members[:, [number]].indices
        names[trees] = np.where(names[trees] == "", zone, names[trees] + f";{zone}")
    names[names == ""] = None
    return {
        "zone": names[:, None],
        "counted": Counting(history, settings).is_counted().astype(int),
    }
