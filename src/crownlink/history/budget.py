"""Where the canopy's change in volume came from."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.history.history import History


def budget_table(
    histories: Iterable[History],
    canopy_volume: Floats,
    hectares: float,
    scan_names: Sequence[str],
    years: Sequence[float],
) -> pd.DataFrame:
    """Each interval's components and their total, in m³ a hectare and year, over the linkages.

    `canopy_volume` is each scan's over the domain, and gives the total.
    """
    draws = [{**_components(one), "total": np.diff(canopy_volume)} for one in histories]
    rows = []
    for interval, elapsed in enumerate(np.diff(years)):
        scans = {"scan_a": scan_names[interval], "scan_b": scan_names[interval + 1]}
        for name in draws[0]:
            values = np.array([draw[name][interval] for draw in draws]) / hectares / elapsed
            q05, q95 = np.quantile(values, [0.05, 0.95])
            rows.append({**scans, "component": name, "mean": values.mean(), "q05": q05, "q95": q95})
    return pd.DataFrame(rows)


def _components(history: History) -> dict[str, Floats]:
    """The change in volume in each interval, by what brought it about."""
    assert history.footprints
    change = np.diff(history.footprints.volume_in_domain)
    is_absent = ~(history.survives | history.falls | history.grows_in)
    kinds = {
        "growth": history.survives & ~history.loses_its_top,
        "ingrowth": history.grows_in,
        "breakage": history.loses_its_top,
        "fall": history.falls,
    }
    rest = np.diff(history.footprints.volume_of_no_tree) + (change * is_absent).sum(axis=0)
    return {name: (change * holds).sum(axis=0) for name, holds in kinds.items()} | {"rest": rest}
