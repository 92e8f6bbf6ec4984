"""Pool the fits to k linkage draws into one posterior."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.core.posterior import describe
from crownlink.fitting.nuts import Fit
from crownlink.fitting.own_means import MEAN
from crownlink.fitting.pilot import Pilot
from crownlink.fitting.self_check import CHECK_COLUMNS
from crownlink.fitting.widening import Widening

log = logging.getLogger(__name__)

_ENOUGH_FITS = 10


@dataclass(frozen=True)
class Setup:
    """What the fit to the first linkage settles for all the others."""

    pilot: Pilot
    is_bounded: bool = False
    edges: Sequence[float] = ()
    """Between the size classes that get a mean of their own."""
    widening: Widening = field(default_factory=Widening)
    checks: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CHECK_COLUMNS))
    """What random rasters gave, if they were tried."""


class Fitted(NamedTuple):
    """The fit to one linkage."""

    fit: Fit
    facts: Mapping[str, float]
    """What its rows say of themselves, and the fit's score."""


@dataclass(frozen=True)
class Estimate:
    """A pooled posterior, with the fits that it was made from."""

    setup: Setup
    summary: pd.DataFrame
    chains: list[pd.DataFrame]
    """The draws of each linkage's fit, or of each chain where there is one linkage."""
    fitted: Sequence[Fitted]

    @property
    def is_cut_short(self) -> bool:
        """Whether its effort was bounded, and it or over a tenth of its fits ended unsound."""
        poor = np.mean([not fit.sound for fit, _ in self.fitted])
        return self.setup.pilot.is_cut_short or bool(self.setup.is_bounded and poor > 0.1)

    @property
    def facts(self) -> pd.DataFrame:
        facts = pd.DataFrame([facts for _, facts in self.fitted])
        if "observed_mean_growth_se" in facts:
            effect = self.setup.widening.design_effects.get(MEAN, 1)
            facts["observed_mean_growth_se"] *= np.sqrt(effect)
        return facts

    @property
    def counts(self) -> dict[str, float]:
        """How many subjects were fitted or left out, by reason, averaged over the linkages."""
        return self.facts.filter(like="trees ").mean().to_dict()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The estimate's rows of summary.csv, fits.csv, scores.csv and checks.csv."""
        facts, scores = self.facts, []
        fits = pd.DataFrame(fit.diagnostics for fit, _ in self.fitted).join(facts)
        if "scrps" in facts:
            # The fits share their trees, so averaging them does not shrink the error.
            error = np.sqrt((facts["scrps_se"] ** 2).mean())
            scores = [(facts["scrps"].mean(), error, facts["trees fitted"].mean())]
        return {
            "summary": self.summary,
            "fits": fits.reset_index(names="draw").rename(columns=lambda c: c.replace(" ", "_")),
            "scores": pd.DataFrame(scores, columns=["scrps", "se", "trees"]),
            "checks": self.setup.checks,
        }

    def widened(self, rng: np.random.Generator) -> Self:
        """The estimate with its draws and summary widened for spatial errors."""
        model, summary = self.setup.pilot.model, self.summary.set_index("parameter")
        chains = [self.setup.widening.applied(draws, model, rng) for draws in self.chains]
        draws = by_parameter(chains)
        wide = pd.DataFrame({name: describe(draws[name]) for name in summary.index}).T
        # Chance can make a few widened draws a little narrower.
        factor = (wide["sd"] / summary["sd"]).clip(lower=1).fillna(1)
        summary = summary.assign(
            **wide,
            linkage_share=summary["linkage_share"] / factor**2,
            spatial_factor=factor,
            cut_short=self.is_cut_short,
        )
        return replace(self, summary=summary.reset_index(), chains=chains)


def by_parameter(chains: Sequence[pd.DataFrame]) -> dict[str, Floats]:
    """Each parameter's draws, with shape (chain, draw)."""
    joined = pd.concat(chains)
    return {name: joined[name].to_numpy().reshape(len(chains), -1) for name in joined}


def pooled_summary(fits: Sequence[Fit], pilot: Pilot) -> pd.DataFrame:
    """A row for each parameter, from the fits' draws together.

    R-hat across the fits would only measure how the linkage draws differ, so `r_hat` is the
    pilot's, or the root mean square of the fits' own if that is worse.
    """
    rows, sharing = [], np.mean([fit.shared for fit in fits])
    measures = pd.concat([fit.convergence for fit in fits])[["r_hat", "ess_bulk"]]
    for name, draws in by_parameter([fit.draws for fit in fits]).items():
        r_hat, ess = measures.loc[[name]].to_numpy().T
        ess = np.minimum(ess, [len(fit.draws) if fit.attempts > 1 else np.inf for fit in fits])
        within = draws.var(axis=1, ddof=1)
        # However many fits share the pilot's draws, those are worth no more than they were.
        own = 1 / ess.sum() + sharing**2 / pilot.ess.get(name, np.inf)
        share, pooled_ess = np.nan, 1 / own
        if len(fits) > 1:
            # Part of the spread between the fits' means is just their Monte Carlo error.
            between = max(draws.mean(axis=1).var(ddof=1) - np.nanmean(within / ess), 0)
            share = between / (between + within.mean())
            pooled_ess = 1 / (share / len(fits) + (1 - share) * own)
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
    rows = ({"parameter": name, **describe(fit.draws[name].to_numpy())} for name in fit.draws)
    return pd.DataFrame(rows).join(fit.convergence, "parameter").assign(linkage_share=0.0)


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
