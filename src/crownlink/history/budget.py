"""Where the canopy's change in volume came from."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.history.history import History


def budget_table(
    histories: Iterable[History], hectares: float, names: Sequence[str]
) -> pd.DataFrame:
    """Each interval's components and their total, in m³ a hectare and year, over the linkages."""
    draws, rows = [_components(history) for history in histories], []
    for interval, (scan_a, scan_b) in enumerate(pairwise(names)):
        for name in draws[0]:
            values = np.array([draw[name][interval] for draw in draws]) / hectares
            q05, q95 = np.quantile(values, [0.05, 0.95])
            rows.append((scan_a, scan_b, name, values.mean(), q05, q95))
    return pd.DataFrame(rows, columns=["scan_a", "scan_b", "component", "mean", "q05", "q95"])


def _components(history: History) -> dict[str, Floats]:
    """The annual change in volume in each interval, by what brought it about."""
    assert history.footprints and history.stand.overlay
    change = np.diff(history.footprints.volume_in_domain)
    kinds = {
        "growth": history.survives & ~history.loses_its_top,
        "ingrowth": history.grows_in,
        "breakage": history.loses_its_top,
        "fall": history.falls,
        "rest": ~(history.survives | history.falls | history.grows_in),
    }
    parts = {name: (change * holds).sum(axis=0) for name, holds in kinds.items()}
    parts["rest"] += np.diff(history.footprints.volume_of_no_tree)
    parts["total"] = np.diff(history.stand.overlay.volume_in_domain.sum(axis=0))
    return {name: part / np.diff(history.stand.years) for name, part in parts.items()}
