"""The demo's true trees, summed by the census's own definitions."""

import pandas as pd

from crownlink.simulation.conifers import height_of
from crownlink.simulation.demo import YEARS


def true_census(trees: pd.DataFrame, least_height: float) -> dict[tuple[str, int], float]:
    """From true_trees.csv. Keys are a quantity, and the number of its scan or its interval."""
    heights = pd.DataFrame(height_of(trees[["volume", "later_volume"]].to_numpy()), trees.index)
    before, after = (heights[scan] >= least_height for scan in (0, 1))
    fell, is_broken = before & ~after, before & after & (trees["fate"] == "broken")
    lived = before & ~trees["dead"]
    died = lived & (fell | trees["later_dead"])
    grew = before & after & ~is_broken & ~trees["later_dead"]

    def annual(share: float) -> float:
        return 1 - (1 - share) ** (1 / YEARS)

    return {
        ("trees", 0): before.sum(),
        ("trees", 1): after.sum(),
        ("fallen", 0): fell.sum(),
        ("broken", 0): is_broken.sum(),
        ("ingrown", 0): (after & ~before).sum(),
        ("dead", 0): (before & trees["dead"]).sum(),
        ("dead", 1): (after & trees["later_dead"]).sum(),
        ("died", 0): died.sum(),
        ("fall_rate", 0): annual(fell[before].mean()),
        ("mortality_rate", 0): annual(died[lived].mean()),
        ("height_growth", 0): (heights[1] - heights[0])[grew].mean() / YEARS,
        ("volume_growth", 0): (trees["later_volume"] - trees["volume"])[grew].mean() / YEARS,
        ("canopy_change", 0): trees["later_volume"].sum() / trees["volume"].sum() - 1,
    }
