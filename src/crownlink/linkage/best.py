"""One best linkage, from the probabilities that pairs of records are the same tree."""

import itertools

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats, Integers
from crownlink.linkage.blocks.shifts import Shifts


def best_linkage(pairs: pd.DataFrame, records: int) -> tuple[Integers, Floats]:
    """Each record's tree, and for each tree the probability of its least certain pair.

    Groups merge, surest pair first, if their pairs are on average more likely than not. Each merge
    lowers the expected number of wrongly joined and wrongly parted pairs.
    """
    known = dict(zip(zip(pairs["a"], pairs["b"], strict=True), pairs["probability"], strict=True))

    def probability(a: int, b: int) -> float:
        return known.get((a, b)) or known.get((b, a), 0.0)

    groups = [[record] for record in range(records)]
    likely = pairs[pairs["probability"] > 0.5].sort_values(
        "probability", ascending=False, kind="stable"
    )
    for a, b in zip(likely["a"], likely["b"], strict=True):
        ones, others = groups[a], groups[b]
        between = [probability(*pair) for pair in itertools.product(ones, others)]
        if ones is not others and sum(between) > len(between) / 2:
            ones += others
            for record in others:
                groups[record] = ones
    firsts, tree = np.unique([min(group) for group in groups], return_inverse=True)
    weakest = [
        min(
            itertools.starmap(probability, itertools.combinations(groups[first], 2)), default=np.nan
        )
        for first in firsts
    ]
    return tree, np.array(weakest)


def mean_positions(records: pd.DataFrame, tree: Integers, shifts: Shifts) -> Floats:
    """Each tree's position in the first scan's frame, as the mean of its records'."""
    aligned = shifts.to_first_frame(records[["x", "y"]].to_numpy(), records["scan"].to_numpy())
    return pd.DataFrame(aligned).groupby(tree).mean().to_numpy()
