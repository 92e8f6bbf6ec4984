"""Covariates that are classes, and numbers that may be."""

import logging

import numpy as np
import pandas as pd

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.errors import InputError

log = logging.getLogger(__name__)

LEAST_IN_CLASS = 10
_MOST_LEVELS = 60
_RARE = "other"
_MOST_CODES = 20


def coded(labels: pd.Series, counted: Booleans, source: str) -> tuple[Floats, list[str]]:
    """Each label's place among the levels, and the levels.

    They go from the commonest among the `counted` records. Those too rare to have an effect of
    their own become one.
    """
    counts = _counts(labels[counted])
    common = counts[counts >= LEAST_IN_CLASS].index[:_MOST_LEVELS]
    if rare := sorted(set(labels.dropna()) - set(common)):
        log.info("%s: these rare classes are joined as '%s': %s", source, _RARE, ", ".join(rare))
        labels = labels.mask(labels.isin(rare), _RARE)
    levels = _counts(labels[counted]).reindex(labels.dropna().unique(), fill_value=0)
    levels = levels.sort_index().sort_values(ascending=False, kind="stable")
    if len(levels) < 2:
        found = ", ".join(f"{count} are '{level}'" for level, count in counts[:3].items())
        raise InputError(
            f"{source} needs two classes, one of them with {LEAST_IN_CLASS} trees or more, and "
            f"among the trees {found or 'none has a value'}. Check its column, extent and CRS, or "
            "remove it. Polygons that cover only part of the site may need 'outside'."
        )
    places = {level: place for place, level in enumerate(levels.index)}
    return labels.map(places).to_numpy(float, na_value=np.nan), list(places)


def _counts(labels: pd.Series) -> pd.Series:
    return labels.value_counts().sort_index().sort_values(ascending=False, kind="stable")


def warn_of_codes(values: Floats, source: str) -> None:
    """A few whole numbers are often codes, whose order and spacing mean nothing."""
    known = values[~np.isnan(values)]
    if np.all(known == known.round()) and 1 < len(distinct := np.unique(known)) <= _MOST_CODES:
        log.warning(
            "%s holds only %d whole numbers, from %g to %g, and is fitted as a quantity. If they "
            "stand for classes, give it 'classes: true'; if not, 'classes: false'.",
            source,
            len(distinct),
            distinct[0],
            distinct[-1],
        )


def is_rare_class(name: str, column: Floats) -> bool:
    """Whether this column is of a class with too few rows for anything but its prior to hold it."""
    return "=" in name and int(np.count_nonzero(column)) < LEAST_IN_CLASS
