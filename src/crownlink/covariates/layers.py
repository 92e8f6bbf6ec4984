"""Reduce and standardise covariates, and read them off for a draw's trees."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats, Integers
from crownlink.core.errors import InputError
from crownlink.core.grid import Raster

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
    rasters: Mapping[str, Raster]
    competition: pd.DataFrame
    """A row for each linked record."""
    scaling: Mapping[str, Sequence[float]]
    """Each covariate's mean and sd, in its own units."""
    interactions: Sequence[tuple[str, str]] = ()

    def for_trees(self, positions: Floats, records: Integers, tree: Integers) -> pd.DataFrame:
        """Standardised values for the trees at `positions`; NaN where a raster has none.

        Competition is the mean over `records`, of which `tree` gives each one's tree.
        """
        raw = {name: raster.sample(*positions.T) for name, raster in self.rasters.items()}
        members = np.bincount(tree, minlength=len(positions))
        for name in self.competition:
            values = self.competition[name].to_numpy()[records]
            raw[name] = np.bincount(tree, values, len(positions)) / members
        columns = {name: (raw[name] - mean) / sd for name, (mean, sd) in self.scaling.items()}
        columns |= {f"{a}:{b}": columns[a] * columns[b] for a, b in self.interactions}
        return pd.DataFrame(columns, index=range(len(positions)))
