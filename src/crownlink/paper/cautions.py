"""Warn where one of the paper's curves misses the data, or is set by its priors."""

import logging

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.fitting.sample import Sample
from crownlink.paper.plain_mean import Means
from crownlink.paper.posterior import Posterior

log = logging.getLogger(__name__)


def warn_of_misfit(sample: Sample, fitted: Floats, unit: str) -> None:
    """Compare the curve with the mean growth of each fifth of the trees, by size."""
    if len(fitted) < 100:
        return
    fifths = np.array_split(np.argsort(sample.size), 5)
    observed = np.array([sample.response[trees].mean() for trees in fifths])
    expected = np.array([fitted[trees].mean() for trees in fifths])
    error = np.array([(sample.response - fitted)[t].std() / np.sqrt(len(t)) for t in fifths])
    if np.any(np.abs(observed - expected) > np.maximum(4 * error, 0.2 * np.abs(observed).mean())):
        log.warning(
            "The growth curve does not follow the data. From the smallest fifth of the trees to "
            "the largest, mean growth is %s %s a year, and the curve gives %s. Do not read alpha, "
            "gamma and beta0 as a description of how growth changes with size.",
            ", ".join(f"{value:.3g}" for value in observed),
            unit,
            ", ".join(f"{value:.3g}" for value in expected),
        )


def warn_of_estimates(rows: pd.DataFrame, means: Means, model: Posterior, unit: str) -> None:
    """Warn of estimates that the priors set, or that miss the data. `rows` are by parameter."""
    if heavy_tails := rows["q50"].get("omega", np.inf) < 2.1:
        log.warning(
            "Growth has tails as heavy as the skewed t allows (omega is near 2), from wrong "
            "links or a constant growth.spread. tau then depends on its prior bound, and the "
            "curve follows the bulk of the trees: do not report tau as a standard deviation."
        )
    if means.differ:
        log.warning(
            "mean_growth is %.3g %s a year, but the plain mean of the same trees is %.3g (%.3g to "
            "%.3g). Report the plain mean if the curve does not follow the data, or if the "
            "extreme changes, which sway it more, are real and not wrong links.",
            means.by_curve[0],
            unit,
            *means.plain,
        )
    _warn_of_priors(rows, model, check_tau=not heavy_tails)


def _warn_of_priors(rows: pd.DataFrame, model: Posterior, check_tau: bool) -> None:
    priors = model.priors
    bounds = {name: (low, high) for name, low, high in model.curve.shape}
    bounds |= {"tau": (0, priors.tau_max)} if check_tau else {}
    for name, (low, high) in bounds.items():
        q05, q95 = rows.loc[name, ["q05", "q95"]]
        at_top = q95 > high - 0.1 * (high - q05)
        if at_top or (low > 0 and q05 < low + 0.03 * (q95 - low)):
            log.warning(
                "%s reaches the %s bound of its prior, %.5g, so the prior helps to set it and the "
                "estimates that go with it. Widen growth.priors, or report that bound.",
                name,
                "upper" if at_top else "lower",
                high if at_top else low,
            )
    for name in rows.index[rows.index.str.startswith("beta")]:
        prior_sd, is_at_median = priors.beta_sd, priors.beta_at_median
        if name == "beta0":
            prior_sd, is_at_median = priors.beta0_sd, priors.beta0_at_median
        if not is_at_median and abs(rows.loc[name, "mean"]) > 2 * prior_sd:
            log.warning(
                "%s is far out in its prior, whose sd is %.3g, and is pulled towards 0. "
                "Widen growth.priors.",
                name,
                prior_sd,
            )
