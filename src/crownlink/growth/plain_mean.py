"""Mean growth with no model. It needs no numerical library, so that a run ends at once."""

import math
from collections.abc import Iterable
from statistics import NormalDist, fmean, pvariance


def pooled_plain_mean(
    means: Iterable[float], errors: Iterable[float]
) -> tuple[float, float, float]:
    """The mean and its 90% interval, from each linkage draw's mean and standard error."""
    values = list(means)
    sd = math.sqrt(fmean(error**2 for error in errors) + pvariance(values))
    reach = NormalDist().inv_cdf(0.95) * sd
    return fmean(values), fmean(values) - reach, fmean(values) + reach


def means_part(fitted: float, sd: float, plain: float) -> bool:
    """Whether the curve's mean lies further from the plain one than both its error and 5%."""
    return abs(fitted - plain) > max(3 * sd, 0.05 * abs(plain))
