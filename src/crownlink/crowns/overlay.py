"""Polygon overlap matching (POM): an earlier crown's volume in a later canopy."""

from collections.abc import Iterable

import numpy as np
import shapely

from crownlink.core.arrays import Floats
from crownlink.core.grid import Raster
from crownlink.core.outlines import cells_of

_MOST_MISSING_SHARE = 0.1


def volumes_under(crowns: np.ndarray, canopy: Iterable[Raster]) -> Floats:
    """`canopy` is in pieces that do not overlap. NaN where over a tenth of a crown is missing."""
    index = shapely.STRtree(crowns)
    volume, known_area = np.zeros(len(crowns)), np.zeros(len(crowns))
    for piece in canopy:
        near = index.query(shapely.box(*piece.grid.bounds))
        if len(near):
            crown = cells_of(crowns[near], near, piece.grid, fill=-1)
            under = (crown >= 0) & ~np.isnan(piece.values)
            heights = np.maximum(piece.values[under], 0)
            volume += np.bincount(crown[under], heights, len(crowns)) * piece.grid.resolution**2
            known_area += (
                np.bincount(crown[under], minlength=len(crowns)) * piece.grid.resolution**2
            )
    return np.where(known_area >= (1 - _MOST_MISSING_SHARE) * shapely.area(crowns), volume, np.nan)
