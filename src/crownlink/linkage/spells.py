"""What a scan with no trees, or a handful, means for the linkage.

No tree lives through a bare scan. So such scans part the others into spells, and records are linked
only within a spell. `scan` is each record's scan throughout.
"""

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.few import is_handful

# Further than any domain is wide, m.
_FAR = 1e7


def spells_of(scan: Integers) -> list[Integers]:
    """The scans of each spell."""
    wooded = np.flatnonzero(np.bincount(scan))
    return np.split(wooded, np.flatnonzero(np.diff(wooded) > 1) + 1)


def parted(points: Floats, scan: Integers) -> Floats:
    """The points with each spell moved far from the others, so that none has neighbours there."""
    moved = points.copy()
    for number, spell in enumerate(spells_of(scan)):
        moved[np.isin(scan, spell), 0] += number * _FAR
    return moved


def anchors_of(scan: Integers, scans: int) -> Integers:
    """For each scan, the one that it is lined up with: as a rule, the first of its spell.

    A handful of trees cannot hold several full scans in place, so the first of those does instead.
    """
    counts, anchors = np.bincount(scan), np.arange(scans)
    for spell in spells_of(scan):
        full = [each for each in spell if not is_handful(counts[each], counts[spell].max())]
        anchor = full[0] if len(full) > 1 else spell[0]
        anchors[spell[spell > anchor]] = anchor
    return anchors


def free_scans(scan: Integers, scans: int) -> Booleans:
    """Which scans have a shift to find. The others are taken to lie as the first one does."""
    return anchors_of(scan, scans) != np.arange(scans)


def fullest_records(scan: Integers) -> int:
    """How many records the fullest scans of the spells have, together."""
    counts = np.bincount(scan)
    return sum(int(counts[spell].max()) for spell in spells_of(scan))


def spare_records(scan: Integers) -> int:
    """How many records the other scans have. Without any, there is nothing to link."""
    return len(scan) - fullest_records(scan)


def has_few_links(scan: Integers) -> bool:
    """Whether at most a handful of the trees can be seen twice."""
    return is_handful(spare_records(scan), fullest_records(scan))
