"""Link probabilities, summaries and warnings from finished chains."""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.linkage.pairs import summed
from crownlink.linkage.types import Problem, Segment

log = logging.getLogger(__name__)

Chains = Sequence[Sequence[Segment]]

SYMBOLS = ("tx", "ty", "theta")

_LEAST_PROBABILITY = 0.01


def pair_probabilities(chains: Chains) -> pd.DataFrame:
    """Columns `a` and `b`, which number the records, and `probability`."""
    counts = np.concatenate([segment.pair_counts for chain in chains for segment in chain])
    pairs = pd.DataFrame(summed(counts)[:, [1, 0, 2]], columns=["a", "b", "sweeps"], dtype=np.int64)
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
        for column, symbol in enumerate(SYMBOLS):
            found[f"{symbol}[{name}]"] = alignment[:, :, scan, column] + 0.0  # never -0
    for name in chains[0][0].counts:
        found[name] = np.array([np.concatenate([s.counts[name] for s in c]) for c in chains])
    return found


def trace_table(draws: dict[str, Floats]) -> pd.DataFrame:
    chain, sweep = np.indices(draws["sigma"].shape) + 1
    columns: dict[str, Any] = {"chain": chain, "sweep": sweep, **draws}
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})


def bounds_pressed(summary: pd.DataFrame, problem: Problem) -> Iterator[str]:
    """A warning for each of the priors' bounds that holds the posterior back."""
    priors, records = problem.priors, np.bincount(problem.scan)
    rows = summary.set_index("parameter")
    trees = rows.loc["n_trees", "mean"]
    is_capped = not problem.demography and priors.max_trees < records.sum()
    if is_capped and max(trees / 0.95, records.max()) >= priors.max_trees:
        yield (
            f"The linkage finds {trees:.0f} trees, and linkage.q allows only {priors.max_trees}, "
            "so records of different trees may be forced together. Raise linkage.q."
        )
    if rows.loc["sigma", "q95"] > 0.98 * (most := math.sqrt(priors.variance_max)):
        other_cause = "" if problem.demography else ", or linkage.q may be too small"
        yield (
            f"The position error σ presses against its upper bound, {most:.2f} m. The scans may "
            f"not show the same trees{other_cause}, and links are then close to chance. If errors "
            "are truly that large, raise linkage.variance_max."
        )
    if rows.loc["sigma", "q95"] < 1.05 * (least := math.sqrt(priors.variance_min)):
        yield (
            f"The position error σ sits at its lower bound, {least:.2f} m: many records coincide "
            "across scans. If those positions were copied or rounded, trees that moved go "
            "unlinked; raise linkage.variance_min to the variance that you expect."
        )
    turns = rows.loc[rows.index.str.startswith("theta["), ["q05", "q95"]].abs().max(axis=1)
    if priors.rotation_bound and turns.max() > 0.98 * priors.rotation_bound:
        yield (
            f"The rotation {turns.idxmax()} presses against its bound, {priors.rotation_bound:g} "
            "rad. Raise linkage.rotation_bound."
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


def fate_table(shares: Floats, records: pd.DataFrame, scan_names: Sequence[str]) -> pd.DataFrame:
    """Each record's fates, from its shares of sweeps as last seen, first seen and split."""
    scan, is_last = records["scan"].to_numpy(), records["scan"].to_numpy() == len(scan_names) - 1
    lost, new, split = shares.T
    columns = {
        "scan": np.array(scan_names)[scan],
        "id": records["id"],
        "persisted": 1 - np.where(is_last, new, lost),
        "lost": np.where(is_last, np.nan, lost),
        "new": np.where(scan == 0, np.nan, new),
        "split": split,
    }
    return pd.DataFrame(columns)
