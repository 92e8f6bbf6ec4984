"""Mean growth by a curve and with no model, and which of the two to give."""

import math
from statistics import NormalDist
from typing import NamedTuple, Self

import pandas as pd

from crownlink.core.few import widening_for

Interval = tuple[float, float, float]
"""A mean and its 90% limits."""


def plain_mean(fits: pd.DataFrame) -> Interval:
    """The trees' own mean growth over the linkage draws, from one fit's rows of fits.csv."""
    means, errors = fits["observed_mean_growth"], fits["observed_mean_growth_se"]
    reach = NormalDist().inv_cdf(0.95) * math.sqrt((errors**2).mean() + means.var(ddof=0))
    reach *= widening_for(fits["trees_fitted"].mean()) if "trees_fitted" in fits else 1
    return means.mean(), means.mean() - reach, means.mean() + reach


class Means(NamedTuple):
    """The two means of one fit."""

    by_curve: Interval
    plain: Interval
    differ: bool
    """Whether they lie further apart than both the curve's own error and 5%."""

    @classmethod
    def of(cls, row: pd.Series, fits: pd.DataFrame) -> Self:
        """Compare the summary's row for `mean_growth` with the same fit's rows of fits.csv."""
        plain = plain_mean(fits)
        # Both means are of the same trees, so what neighbours share cannot part them.
        error = row["sd"] / row["spatial_factor"]
        differ = bool(abs(row["mean"] - plain[0]) > max(3 * error, 0.05 * abs(plain[0])))
        return cls((row["mean"], row["q05"], row["q95"]), plain, differ)

    @property
    def to_report(self) -> Interval:
        return self.plain if self.differ else self.by_curve
