"""Where the canopy's change in volume came from."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from crownlink.change.footprints import Footprints
from crownlink.core.arrays import Floats


def budget_table(
    linkages: Iterable[Footprints],
    canopy_volume: Floats,
    hectares: float,
    scan_names: Sequence[str],
    years: Sequence[float],
) -> pd.DataFrame:
    """Each interval's components and their total, in m³ a hectare and year, over the linkages.

    `canopy_volume` is each scan's over the domain, and gives the total.
    """
    draws = [{**_components(trees), "total": np.diff(canopy_volume)} for trees in linkages]
    rows = []
    for interval, elapsed in enumerate(np.diff(years)):
        scans = {"scan_a": scan_names[interval], "scan_b": scan_names[interval + 1]}
        for name in draws[0]:
            values = np.array([draw[name][interval] for draw in draws]) / hectares / elapsed
            q05, q95 = np.quantile(values, [0.05, 0.95])
            rows.append({**scans, "component": name, "mean": values.mean(), "q05": q05, "q95": q95})
    return pd.DataFrame(rows)


def _components(trees: Footprints) -> dict[str, Floats]:
    """The change in volume in each interval, by what brought it about."""
    lives, change = trees.lives, np.diff(trees.volume_in_domain)
    is_absent = ~(lives.survives | lives.falls | lives.grows_in)
    kinds = {
        "growth": lives.survives & ~lives.loses_its_top,
        "ingrowth": lives.grows_in,
        "breakage": lives.loses_its_top,
        "fall": lives.falls,
    }
    rest = np.diff(trees.volume_of_no_tree) + (change * is_absent).sum(axis=0)
    return {name: (change * holds).sum(axis=0) for name, holds in kinds.items()} | {"rest": rest}
