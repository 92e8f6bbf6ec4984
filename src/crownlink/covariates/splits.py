"""Which larger neighbour each record of a scan would be a part of, were its crown split."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crownlink.core.allometry import crown_radius
from crownlink.core.arrays import Floats, Integers, side_by_side

# Splits are looked for with each record's nearest few neighbours.
_CANDIDATES = 4


class PossibleSplits(NamedTuple):
    """Pairs of records, by their index."""

    part: Integers
    host: Integers
    terms: Floats
    """What tells whether they are one crown: their gap, and their ratios of size."""


def possible_splits(records: pd.DataFrame) -> PossibleSplits:
    """For each of one scan's records that has a larger one nearby, the nearest for their size."""
    volume, height = records[["volume", "height"]].to_numpy(float).T
    places = records[["x", "y"]].to_numpy()
    distance, near = KDTree(places).query(places, range(2, _CANDIDATES + 2))
    near = near.clip(max=len(records) - 1)  # a scan may have fewer records
    in_radii = distance / crown_radius(volume[near] + volume[:, None])
    in_radii = np.where(volume[near] > volume[:, None], in_radii, np.inf)
    part = np.flatnonzero(np.isfinite(in_radii).any(axis=1))
    host = near[part, in_radii[part].argmin(axis=1)]
    gap, tall = np.log(in_radii[part].min(axis=1) + 0.1), np.where(height > 0, height, np.nan)
    ratios = np.nan_to_num(np.log([volume[part] / volume[host], tall[part] / tall[host]]))
    terms = side_by_side([np.ones(len(part)), gap, *ratios, gap**2, *ratios**2])
    index = records.index.to_numpy()
    return PossibleSplits(index[part], index[host], terms)
