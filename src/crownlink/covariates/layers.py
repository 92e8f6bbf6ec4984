"""Reduce and standardise covariates, and hold them for all draws to read."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats, Integers
from crownlink.core.errors import InputError
from crownlink.core.grid import Raster
from crownlink.covariates.competition import Neighbours
from crownlink.covariates.terms import Terms

log = logging.getLogger(__name__)


def reduce_bands(bands: Sequence[Floats], how: str) -> Floats:
    """Missing bands are passed over, except in a sum, which they would make too small."""
    if how == "sum":
        return np.sum(bands, axis=0)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # cells with no band
        return getattr(np, f"nan{how}")(bands, axis=0)


def mean_and_sd(values: Floats, label: str) -> tuple[float, float]:
    known = values[~np.isnan(values)].astype(np.float64)
    if not len(known):
        raise InputError(
            f"{label} has no data inside the domain. Check its extent, CRS and nodata value."
        )
    if np.ptp(known) <= 1e-6 * np.abs(known).max():
        raise InputError(
            f"{label} is {known[0]:g} all over the domain, so it cannot explain growth. Remove it."
        )
    _warn_of_stand_ins(np.unique(known), label)
    return float(known.mean()), float(known.std(ddof=1))


def _warn_of_stand_ins(distinct: Floats, label: str) -> None:
    """An undeclared nodata value, such as -999, lies far from all the real ones."""
    if len(distinct) < 20:
        return
    spread = distinct[-2] - distinct[1]
    for extreme, nearest in ((distinct[0], distinct[1]), (distinct[-1], distinct[-2])):
        if abs(extreme - nearest) > 2 * spread:
            log.warning(
                "%s has the value %g, far from all its others, which distorts its scale and its "
                "effect. If that stands for no data, declare it as the raster's nodata value.",
                label,
                extreme,
            )


@dataclass(frozen=True)
class CovariateLayers:
    rasters: Mapping[str, Raster] = field(default_factory=dict)
    competition: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Like `attributes`, a row for each linked record."""
    terms: Terms = field(default_factory=lambda: Terms({}))
    attributes: pd.DataFrame = field(default_factory=pd.DataFrame)
    """From polygons, columns and rasters of classes."""
    neighbours: Neighbours | None = None
    """For `lnv`."""

    def lnv_for(self, sizes: Floats, records: Integers, tree: Integers) -> Floats:
        """The volume of each tree's neighbours that exceed its entry of `sizes`."""
        assert self.neighbours
        by_record = np.full(len(self.competition), np.inf)
        by_record[records] = sizes[tree]
        return mean_by_group(self.neighbours.volume_above(by_record)[records], tree, len(sizes))


def mean_by_group(values: Floats, group: Integers, groups: int) -> Floats:
    """The mean of each group's values. NaN for a group that has none."""
    counts = np.bincount(group, minlength=groups)
    return np.bincount(group, values, groups) / np.where(counts, counts, np.nan)
