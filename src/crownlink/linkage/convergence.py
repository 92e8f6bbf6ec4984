"""Whether chains have converged, and running them until they have."""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.core.posterior import R_HAT_LIMIT, summarise
from crownlink.linkage.chain import joined, run_segment
from crownlink.linkage.results import Chains, traces
from crownlink.linkage.schedule import next_check
from crownlink.linkage.spells import has_few_links
from crownlink.linkage.types import Problem, Segment

log = logging.getLogger(__name__)

ENOUGH_ESS = 400
# A count is nearly constant if its mean distance from its median is under this share of the
# records, taken as no less than a tenth and no more than one.
_NEGLIGIBLE_SHARE = 1e-4


def is_count(parameter: str) -> bool:
    return parameter.startswith("n_")


def judged_summary(draws: dict[str, Floats], records: int) -> pd.DataFrame:
    """Each parameter's summary, with no R-hat or ESS for a count that is nearly constant.

    Ranks would blow its few excursions up into a disagreement, on which no result depends.
    """
    negligible = np.clip(_NEGLIGIBLE_SHARE * records, 0.1, 1)
    is_nearly_constant = [
        is_count(name) and np.abs(values - np.median(values)).mean() < negligible
        for name, values in draws.items()
    ]
    summary = summarise(draws)
    summary.loc[is_nearly_constant, ["r_hat", "ess_bulk"]] = np.nan
    return summary


def summary_of(problem: Problem, draws: dict[str, Floats]) -> pd.DataFrame:
    """The `judged_summary`. A handful of links cannot settle σ or the shifts, nor need they."""
    summary = judged_summary(draws, len(problem.scan))
    if has_few_links(problem.scan):
        summary.loc[~summary["parameter"].map(is_count), ["r_hat", "ess_bulk"]] = np.nan
    return summary


def run_until_converged(
    problem: Problem, begun: Chains, keep: int, cores: int = 1
) -> list[Segment]:
    """One further segment for each chain, or none if they have converged already."""
    chains, further = begun, list[Segment]()
    while not _has_converged(problem, chains) and (until := next_check(chains[0][-1].end.sweeps)):
        carry_on = partial(run_segment, problem, until=until, keep=keep)
        numbers, ends = [c[-1].chain for c in chains], [c[-1].end for c in chains]
        with ThreadPoolExecutor(cores) as pool:
            latest = list(pool.map(carry_on, numbers, ends))
        further = [joined(*both, keep) for both in zip(further, latest, strict=False)] or latest
        chains = [[*chain, segment] for chain, segment in zip(begun, further, strict=True)]
    return further


def _has_converged(problem: Problem, chains: Chains) -> bool:
    names: Sequence[str] = [str(scan) for scan in range(len(problem.rough_alignment))]
    summary = summary_of(problem, traces(chains, names))
    r_hat, ess = summary["r_hat"].max(), summary["ess_bulk"].min()
    sweeps = chains[0][-1].end.sweeps
    log.info("Block %d at %d sweeps: R-hat %.3f, ESS %.0f", problem.block + 1, sweeps, r_hat, ess)
    return not (r_hat > R_HAT_LIMIT or ess < ENOUGH_ESS)


def warn_of_mixing(summary: pd.DataFrame, sweeps: int) -> None:
    """`sweeps` is the length of the longest chains."""
    rows = summary.set_index("parameter")
    if (rows["r_hat"] > R_HAT_LIMIT).any():
        log.warning(
            "The linkage chains disagree: R-hat is %.3f for %s, and should be %g or less. Link "
            "probabilities and growth intervals are not yet reliable. Raise linkage.iterations "
            "above %d, which extends the chains; if that does not help, raise linkage.warmup.",
            rows["r_hat"].max(),
            rows["r_hat"].idxmax(),
            R_HAT_LIMIT,
            sweeps,
        )
    if (rows["ess_bulk"] < ENOUGH_ESS).any():
        log.warning(
            "The linkage chains are short: they hold the worth of %d independent draws of %s, "
            "and should hold %d. Raise linkage.iterations above %d, which extends them.",
            rows["ess_bulk"].min(),
            rows["ess_bulk"].idxmin(),
            ENOUGH_ESS,
            sweeps,
        )
