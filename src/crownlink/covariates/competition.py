"""Competition indices from each tree's neighbours in the same scan."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats

_TREES_AT_ONCE = 20_000


def competition_indices(points: Floats, volume: Floats, radius: float) -> pd.DataFrame:
    """LNV, the summed volume of larger neighbours; RSI, the nearest neighbour's distance over
    the mean distance; and ND, neighbours per m². With no neighbour RSI is 1, as with one.
    """
    everyone = KDTree(points)
    parts = []
    for start in range(0, len(points), _TREES_AT_ONCE):
        some = points[start : start + _TREES_AT_ONCE]
        pairs = KDTree(some).sparse_distance_matrix(everyone, radius, output_type="ndarray")
        pairs = pairs[pairs["i"] + start != pairs["j"]]
        tree, other, distance = pairs["i"], pairs["j"], pairs["v"]
        count = np.bincount(tree, minlength=len(some))
        nearest = np.full(len(some), radius, float)
        np.minimum.at(nearest, tree, distance)
        total = np.bincount(tree, distance, len(some))
        larger = np.where(volume[other] > volume[tree + start], volume[other], 0)
        indices = {
            "lnv": np.bincount(tree, larger, len(some)),
            "rsi": np.divide(nearest * count, total, out=np.ones(len(some)), where=total > 0),
            "nd": count / (np.pi * radius**2),
        }
        parts.append(pd.DataFrame(indices))
    return pd.concat(parts, ignore_index=True)
