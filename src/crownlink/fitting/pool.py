"""Pool the fits to k linkage draws into one posterior."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.core.posterior import describe
from crownlink.fitting.types import Fit, Pilot

log = logging.getLogger(__name__)

_ENOUGH_FITS = 10


def by_parameter(chains: Sequence[pd.DataFrame]) -> dict[str, Floats]:
    """Each parameter's draws, with shape (chain, draw)."""
    joined = pd.concat(chains)
    return {name: joined[name].to_numpy().reshape(len(chains), -1) for name in joined}


def pooled_summary(fits: Sequence[Fit], pilot: Pilot) -> pd.DataFrame:
    """A row for each parameter, from the fits' draws together.

    R-hat across the fits would only measure how the linkage draws differ, so `r_hat` is the
    pilot's, or the root mean square of the fits' own if that is worse.
    """
    rows = []
    measures = pd.concat([fit.convergence for fit in fits])[["r_hat", "ess_bulk"]]
    for name, draws in by_parameter([fit.draws for fit in fits]).items():
        r_hat, ess = measures.loc[[name]].to_numpy().T
        ess = np.minimum(ess, [len(fit.draws) if fit.attempts > 1 else np.inf for fit in fits])
        within = draws.var(axis=1, ddof=1)
        share, pooled_ess = np.nan, ess.sum()
        if len(fits) > 1:
            # Part of the spread between the fits' means is just their Monte Carlo error.
            between = max(draws.mean(axis=1).var(ddof=1) - np.nanmean(within / ess), 0)
            share = between / (between + within.mean())
            pooled_ess = 1 / (share / len(fits) + (1 - share) / ess.sum())
        rows.append(
            {
                "parameter": name,
                **describe(draws),
                "r_hat": np.maximum(pilot.r_hat.get(name, 1), np.sqrt(np.mean(r_hat**2))),
                "ess_bulk": pooled_ess,
                "linkage_share": share,
            }
        )
    return pd.DataFrame(rows)


def single_summary(fit: Fit) -> pd.DataFrame:
    """The same rows for a method with one linkage, and so no doubt about it."""
    return pd.DataFrame(
        {
            "parameter": name,
            **describe(fit.draws[name].to_numpy()),
            **fit.convergence.loc[name],
            "linkage_share": 0.0,
        }
        for name in fit.draws
    )


def fit_diagnostics(fit: Fit) -> dict[str, float]:
    return {
        "attempts": fit.attempts,
        "divergences": fit.divergences,
        "max_r_hat": fit.convergence["r_hat"].max(skipna=False),
        "min_ess_bulk": fit.convergence["ess_bulk"].min(skipna=False),
        "sound": fit.sound,
        "leapfrog_steps": fit.leapfrog_steps,
    }


def warn_of_full_fit(fit: Fit, what: str, remedy: str) -> None:
    """Warn if it is unsound. `what` is the response in words."""
    if not fit.sound:
        log.warning(
            "The full fit of %s could not be made sound (R-hat %.3f for %s, %d divergences), so "
            "the estimates may be wrong. The data may say too little about the curve, or suit two "
            "different ones: %s, or fit more trees.",
            what,
            fit.convergence["r_hat"].max(),
            fit.convergence["r_hat"].fillna(np.inf).idxmax(),
            fit.divergences,
            remedy,
        )


def warn_of_fits(fits: Sequence[Fit], what: str = "growth", is_rerun: bool = True) -> None:
    if len(fits) < _ENOUGH_FITS:
        log.warning(
            "growth.draws is only %d, too few for the intervals to hold the doubt about links. "
            "Raise it; the default is 100.",
            len(fits),
        )
    if is_rerun and (poor := [fit for fit in fits if not fit.sound]):
        log.warning(
            "%d of %d fits of %s stayed poor after being rerun at greater length (%d divergences "
            "in all). They are pooled with the rest, so the intervals may be off; fits.csv lists "
            "them. More trees may help, or for the paper's models narrower growth.priors.",
            len(poor),
            len(fits),
            what,
            sum(fit.divergences for fit in poor),
        )
