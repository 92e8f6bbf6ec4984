"""Find the means and rates of a census that rest on few trees."""

import re

import numpy as np
import pandas as pd

from crownlink.census.tally import Sums
from crownlink.core.few import is_few, only

_CAUTION = re.compile(r"rests on only (\d+) tree")


def few_trees_by_row(summary: pd.DataFrame, sums: Sums) -> list[str]:
    """For each row of the summary, the caution that says how few its trees are, or nothing."""
    zones, scans = summary["zone"].unique(), summary["scan_a"].unique()
    by_quantity = summary.pivot(index=["zone", "scan_a"], columns="quantity", values="mean")
    by_quantity = by_quantity.reindex(pd.MultiIndex.from_product([zones, scans]))
    behind = {
        "height_growth": sums.with_heights.mean(axis=0),
        "volume_growth": sums.with_volumes.mean(axis=0),
        "fall_rate": sums.at_risk.mean(axis=0),
        "ingrowth_rate": sums.trees.mean(axis=0)[:, 1:],
    }
    if "imaged" in by_quantity:
        imaged, share = (
            by_quantity[name].to_numpy().reshape(len(zones), -1)
            for name in ("imaged", "dead_share")
        )
        live = imaged * (1 - share)
        behind |= {"mortality_rate": live, "fall_rate_live": live, "fall_rate_dead": imaged - live}

    zone, scan = (pd.factorize(summary[key])[0] for key in ("zone", "scan_a"))
    trees = np.zeros(len(summary))
    for quantity, counts in behind.items():
        rows = ((summary["quantity"] == quantity) & summary["mean"].notna()).to_numpy()
        trees[rows] = counts[zone[rows], scan[rows]]
    return [f"rests on {only(count)}" if is_few(count) else "" for count in trees]


def trees_in(caution: str) -> int | None:
    """How few trees a row's caution says that it rests on, if it says so."""
    found = _CAUTION.search(caution)
    return int(found[1]) if found else None
