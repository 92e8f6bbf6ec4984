"""The parameters that chains of the demographic model start from."""

import numpy as np
from scipy.spatial import KDTree

from crownlink.core.arrays import Integers
from crownlink.linkage.demographic import priors as prior
from crownlink.linkage.demographic.setup import Setup, robust_sd
from crownlink.linkage.demographic.types import (
    LOG_HEIGHT,
    LOG_VOLUME,
    ROUGH_X,
    ROUGH_Y,
    Parameters,
)


def starting_parameters(
    setup: Setup, scan: Integers, scans: int, sigma: float, is_eager: bool
) -> Parameters:
    """Parameters that give too many links and splits if `is_eager`, and otherwise too few."""
    marks, sizes, hyper = setup.marks, setup.sizes, setup.hyper
    classes = len(sizes.crown_area)
    counts = np.histogram(marks[:, LOG_VOLUME], sizes.edges)[0] / scans + 1
    stays = 0.97 if is_eager else 0.5
    first, last = np.indices((scans, scans))
    pattern = stays ** (last - first) * (1 - stays) ** (2 - (first == 0) - (last == scans - 1))

    level, change_sd = np.zeros((2, scans)), np.zeros((2, scans - 1))
    points = marks[:, [ROUGH_X, ROUGH_Y]]
    for later in range(1, scans):
        before, after = np.flatnonzero(scan == later - 1), np.flatnonzero(scan == later)
        if not (len(before) and len(after)):
            continue
        distance, nearest = KDTree(points[before]).query(points[after])
        close = distance <= np.median(distance)
        for mark, column in enumerate((LOG_VOLUME, LOG_HEIGHT)):
            change = marks[after[close], column] - marks[before[nearest[close]], column]
            change = change[~np.isnan(change)] if not np.isnan(change).all() else np.zeros(1)
            level[mark, later] = level[mark, later - 1] + np.median(change)
            change_sd[mark, later - 1] = robust_sd(change) * (2 if is_eager else 0.7)
    variance = np.array([sigma, 2.5 * sigma, *change_sd.mean(axis=1)]) ** 2
    variance = variance[:, None].clip(hyper.least_variance, hyper.most_variance[:, None])
    rare = 0.1 if is_eager else 0.02
    return Parameters(
        expected_trees=np.triu(pattern)[..., None] * counts,
        miss=np.array([rare]),
        split=np.full(classes, rare / 2),
        wide=np.array([2 * rare, 0.5]),
        outliers=np.array([[1 - 3 * rare, rare, rare, rare]] * 2),
        variance=variance,
        variance_scale=variance.min(axis=1),
        outlier_variance=np.array(prior.OUTLIER_SCALE) / prior.OUTLIER_SHAPE,
        level=np.repeat(level[..., None], classes, axis=2),
        mean_level=level,
        piece_spread=np.array([0.5]),
    )
