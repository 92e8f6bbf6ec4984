"""Nearest distance matching (NDM), the paper's simplest baseline."""

import numpy as np
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats, Integers
from crownlink.linkage.types import LinkageDraw


def match_nearest(points: Floats, scan: Integers) -> LinkageDraw:
    """Each record of a later scan goes to the nearest of the scan before, however far that is.

    The paper's text has it the other way round; its code and results are this way.
    """
    tree = np.empty(len(scan), np.int32)
    tree[scan == 0] = np.arange(np.count_nonzero(scan == 0))
    for later in range(1, scan.max() + 1):
        before = np.flatnonzero(scan == later - 1)
        tree[scan == later] = tree[before[KDTree(points[before]).query(points[scan == later])[1]]]
    return LinkageDraw(tree, points[scan == 0])
