"""Mean growth with no model. Imported by the Snakefile, so it needs no numerical library."""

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
