"""Link probabilities, summaries and warnings from finished chains."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.core.posterior import R_HAT_LIMIT
from crownlink.linkage.types import Problem, Segment

log = logging.getLogger(__name__)

Chains = Sequence[Sequence[Segment]]

_LEAST_PROBABILITY = 0.01
_ENOUGH_ESS = 400


def pair_probabilities(chains: Chains) -> pd.DataFrame:
    """Columns `a` and `b`, which number the records, and `probability`."""
    counts = np.concatenate([segment.pair_counts for chain in chains for segment in chain])
    pairs = pd.DataFrame(counts.astype(np.int64), columns=["b", "a", "sweeps"])
    pairs = pairs.groupby(["a", "b"], as_index=False).sum()
    pairs["probability"] = pairs.pop("sweeps") / sum(chain[-1].end.sweeps for chain in chains)
    return pairs[pairs["probability"] >= _LEAST_PROBABILITY]


def link_table(
    pairs: pd.DataFrame, records: pd.DataFrame, scan_names: Sequence[str]
) -> pd.DataFrame:
    """The pairs under their scans' names and their ids, in the order of the tree tables."""
    reading_order = np.lexsort((records["row"], records["scan"]))
    places = np.sort(np.argsort(reading_order)[pairs[["a", "b"]].to_numpy()], axis=1)
    order = np.lexsort(places.T[::-1])
    columns = {}
    for side, place in zip("ab", places[order].T, strict=True):
        chosen = records.iloc[reading_order[place]]
        columns[f"scan_{side}"] = np.array(scan_names)[chosen["scan"]]
        columns[f"id_{side}"] = chosen["id"].to_numpy()
    return pd.DataFrame({**columns, "probability": pairs["probability"].to_numpy()[order]})


def traces(chains: Chains, scan_names: Sequence[str]) -> dict[str, Floats]:
    """Each parameter's draws, with shape (chain, sweep)."""

    def joined(name: str) -> Floats:
        return np.array([np.concatenate([getattr(s, name) for s in c]) for c in chains], float)

    found = {"sigma": joined("sigma"), "n_trees": joined("n_trees")}
    alignment = joined("alignment")
    for scan, name in enumerate(scan_names[1:], start=1):
        for column, symbol in enumerate(("tx", "ty", "theta")):
            found[f"{symbol}[{name}]"] = alignment[:, :, scan, column] + 0.0  # never -0
    for name in chains[0][0].counts:
        found[name] = np.array([np.concatenate([s.counts[name] for s in c]) for c in chains])
    return found


def trace_table(draws: dict[str, Floats]) -> pd.DataFrame:
    chain, sweep = np.indices(draws["sigma"].shape) + 1
    columns: dict[str, Any] = {"chain": chain, "sweep": sweep, **draws}
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})


def mean_alignment(table: pd.DataFrame, scan_names: Sequence[str]) -> Floats:
    """Each scan's posterior mean of (tx, ty, θ), from a `trace_table`."""
    means, symbols = table.mean(), ("tx", "ty", "theta")
    return np.array([[means.get(f"{s}[{name}]", 0) for s in symbols] for name in scan_names])


def warn_of_trouble(summary: pd.DataFrame, problem: Problem) -> None:
    priors, records = problem.priors, np.bincount(problem.scan)
    rows = summary.set_index("parameter")
    if (rows["r_hat"] > R_HAT_LIMIT).any():
        log.warning(
            "The linkage chains disagree: R-hat is %.3f for %s, and should be %g or less. Link "
            "probabilities and growth intervals are not yet reliable. Raise linkage.iterations, "
            "which extends the chains; if that does not help, raise linkage.warmup.",
            rows["r_hat"].max(),
            rows["r_hat"].idxmax(),
            R_HAT_LIMIT,
        )
    if (rows["ess_bulk"] < _ENOUGH_ESS).any():
        log.warning(
            "The linkage chains are short: they hold the worth of %d independent draws of %s, "
            "and should hold %d. Raise linkage.iterations, which extends them.",
            rows["ess_bulk"].min(),
            rows["ess_bulk"].idxmin(),
            _ENOUGH_ESS,
        )
    trees = rows.loc["n_trees", "mean"]
    is_capped = not problem.demography and priors.max_trees < records.sum()
    if is_capped and max(trees / 0.95, records.max()) >= priors.max_trees:
        log.warning(
            "The linkage finds %.0f trees, and linkage.q allows only %d, so records of "
            "different trees may be forced together. Raise linkage.q.",
            trees,
            priors.max_trees,
        )
    if rows.loc["sigma", "q95"] > 0.98 * math.sqrt(priors.variance_max):
        log.warning(
            "The position error σ presses against its upper bound, %.2f m. The scans may not "
            "show the same trees%s, and links are then close to chance. If errors are truly that "
            "large, raise linkage.variance_max.",
            math.sqrt(priors.variance_max),
            "" if problem.demography else ", or linkage.q may be too small",
        )
    if rows.loc["sigma", "q95"] < 1.05 * math.sqrt(priors.variance_min):
        log.warning(
            "The position error σ sits at its lower bound, %.2f m: many records coincide across "
            "scans. If those positions were copied or rounded, trees that moved go unlinked; "
            "raise linkage.variance_min to the variance that you expect.",
            math.sqrt(priors.variance_min),
        )
    turns = rows.loc[rows.index.str.startswith("theta["), ["q05", "q95"]].abs().max(axis=1)
    if priors.rotation_bound and turns.max() > 0.98 * priors.rotation_bound:
        log.warning(
            "The rotation %s presses against its bound, %g rad. Raise linkage.rotation_bound.",
            turns.idxmax(),
            priors.rotation_bound,
        )


def warn_of_doubt(pairs: pd.DataFrame) -> None:
    probability = pairs["probability"]
    # The chance that a link in one draw is in another too.
    if len(pairs) and (agreement := (probability**2).sum() / probability.sum()) < 0.8:
        log.warning(
            "Links are doubtful: two draws share only %.0f%% of theirs, since trees stand close "
            "for this position error. A wrong link looks like extreme growth or loss, and pooling "
            "does not undo that. The demographic linkage and the skew_t growth model limit it.",
            100 * agreement,
        )
