"""Nearest distance matching (NDM), the paper's simplest baseline."""

import numpy as np
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats, Integers
from crownlink.linkage.types import LinkageDraw


def match_nearest(points: Floats, scan: Integers) -> LinkageDraw:
    """Each record of a later scan goes to the nearest of the scan before, however far that is.

    The paper's text has it the other way round; its code and results are this way.
    """
    tree, founders = np.empty(len(scan), np.int32), np.empty(0, int)
    for later in np.unique(scan):
        before, ours = np.flatnonzero(scan == later - 1), np.flatnonzero(scan == later)
        if len(before):
            tree[ours] = tree[before[KDTree(points[before]).query(points[ours])[1]]]
        else:  # the first scan, or one after a bare one
            tree[ours] = len(founders) + np.arange(len(ours))
            founders = np.append(founders, ours)
    return LinkageDraw(tree, points[founders])
