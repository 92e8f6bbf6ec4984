"""The columns that explain an interval. All are known at its start."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats, Integers, side_by_side
from crownlink.covariates.classes import is_rare_class
from crownlink.history.history import History
from crownlink.outcomes.families.base import INTERVAL
from crownlink.outcomes.families.spline import Spline

_KNOTS = 7
_ROWS_FOR_EACH_TERM = 10
# A covariate of which the sizes leave less than this share is a size, whose effect the user wants.
_LEAST_SHARE_LEFT = 0.02


def columns_of(
    history: History,
    values: Mapping[str, Floats],
    sizes: Sequence[Floats],
    scans: tuple[Integers, Integers],
    effects_by_interval: bool,
) -> pd.DataFrame:
    """Standardise each row's covariates, hold its own `sizes` fixed, and add the intervals' levels.

    `scans` are those at which the rows start and end.
    """
    (start, end), years = scans, np.asarray(history.stand.years, float)
    shares = {
        f"{INTERVAL}[{number + 1}]": ((start <= number) & (number < end))
        * length
        / (years[end] - years[start])
        for number, length in enumerate(np.diff(years))
        if number
    }
    columns = pd.DataFrame(
        history.stand.covariates.terms.columns(values), range(len(start)), dtype=float
    )
    columns = _with_sizes_held(columns, sizes, list(shares.values()))
    products = {
        f"{name}:{interval}": (column - column.mean()) * (share - share.mean())
        for name, column in (columns.items() if effects_by_interval else ())
        for interval, share in shares.items()
    }
    return columns.assign(**shares, **products)


def _with_sizes_held(
    columns: pd.DataFrame, sizes: Sequence[Floats], levels: Sequence[Floats]
) -> pd.DataFrame:
    """Each column less what is usual for a tree of these sizes, so that it cannot stand for them.

    That gives the effect that a spline in each size would leave. Those splines are not put in the
    model itself: beside an adjusted size, a size at the start would give away the growth.
    """
    if columns.empty:
        return columns
    rows, terms = len(columns), [np.ones(len(columns)), *levels]
    knots = _KNOTS if rows >= _ROWS_FOR_EACH_TERM * _KNOTS * len(sizes) else 3
    for size in sizes:
        if (is_known := size > 0).any():
            spline = Spline.through(size[is_known], knots)
            terms += [is_known * 1.0, *spline.terms(np.where(is_known, size, spline.median)).T[1:]]
    design, given = side_by_side(terms), columns.to_numpy()
    slopes = np.linalg.lstsq(design.T @ design, design.T @ given, 1e-10)[0]
    held = {}
    for name, column, usual in zip(columns, given.T, slopes.T @ design.T, strict=True):
        left = column - usual + usual.mean()
        is_a_size = left.var() <= _LEAST_SHARE_LEFT * column.var()
        held[name] = column if is_a_size or is_rare_class(name, column) else left
    return pd.DataFrame(held)
