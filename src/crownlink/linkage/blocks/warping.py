"""Where a scan is displaced from its alignment, as along a flight strip."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats
from crownlink.linkage.alignment import from_first_frame, local_shift, to_first_frame
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.spells import anchors_of
from crownlink.linkage.types import Problem

log = logging.getLogger(__name__)

_RECORDS_IN_SQUARE = 100
_DISPLACED = 1.0


class Warp(NamedTuple):
    """One later scan, on the squares where its own shift is clear."""

    centres: Floats
    """In the site's CRS."""
    side: float
    shifts: Floats
    """Beyond the whole site's rough alignment."""


def measure_warps(site: Problem) -> list[Warp]:
    """Of each later scan."""
    anchors = anchors_of(site.scan, len(site.rough_alignment))
    return [_warp_of(site, scan, anchors[scan]) for scan in range(1, len(anchors))]


def _warp_of(site: Problem, scan: int, anchor: int) -> Warp:
    if scan == anchor:
        return Warp(np.empty((0, 2)), math.inf, np.empty((0, 2)))
    first = KDTree(site.points[site.scan == anchor])
    side = math.sqrt(_RECORDS_IN_SQUARE * site.region.area / first.n)
    aligned = to_first_frame(site.points[site.scan == scan], site.rough_alignment[scan])
    found = [
        [*(np.array(square) + 0.5) * side + site.centre, *shift]
        for square, ours in pd.DataFrame(aligned // side).groupby([0, 1]).indices.items()
        if (shift := local_shift(first, aligned[ours])) is not None
    ]
    centres, shifts = np.hsplit(np.reshape(found, (-1, 4)), 2)
    return Warp(centres, side, shifts)


def warn_of_warping(
    site: Problem, warps: Sequence[Warp], by_block: Shifts, names: Sequence[str]
) -> None:
    """A displaced flight strip leaves σ and R-hat looking fine, while its trees go unlinked."""
    for scan, warp in enumerate(warps, start=1):
        moved = warp.centres + warp.shifts - site.centre
        recorded = from_first_frame(moved, site.rough_alignment[scan]) + site.centre
        expected = by_block.in_all_scans(warp.centres, 0)[scan]
        left = np.hypot(*(recorded - expected).T)
        if (left >= _DISPLACED).any():
            log.warning(
                "The shift does not line up all of scan '%s': %d of %d squares are displaced, by "
                "up to %.1f m near x = %.0f, y = %.0f. Trees there go unlinked or are linked "
                "wrongly. Set linkage.rotation if the scan is turned; otherwise register its "
                "strips or tiles, or leave that part out of the domain.",
                names[scan],
                (left >= _DISPLACED).sum(),
                len(left),
                left.max(),
                *warp.centres[left.argmax()],
            )
