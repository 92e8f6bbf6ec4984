"""The tables of a finished linkage, for the workflow and the Python API alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from crownlink._arrays import Integers
from crownlink._posterior import summarise
from crownlink._seeds import random_stream
from crownlink.linkage._results import (
    Chains,
    link_table,
    pair_probabilities,
    trace_table,
    traces,
    warn_of_doubt,
    warn_of_trouble,
)
from crownlink.linkage._turnover import away_from_the_border, fate_table, rate_table
from crownlink.linkage._types import Problem


@dataclass(frozen=True)
class LinkageTables:
    summary: pd.DataFrame
    traces: pd.DataFrame
    pairs: pd.DataFrame
    links: pd.DataFrame


def summarise_linkage(
    problem: Problem, chains: Chains, records: pd.DataFrame, names: Sequence[str]
) -> LinkageTables:
    draws, pairs = traces(chains, names), pair_probabilities(chains)
    summary = summarise(draws)
    warn_of_trouble(summary, problem)
    warn_of_doubt(pairs)
    return LinkageTables(summary, trace_table(draws), pairs, link_table(pairs, records, names))


def fates_of(chains: Chains, records: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """In the order of the tree tables, and indexed by record."""
    counts = np.sum([segment.fate_counts for chain in chains for segment in chain], axis=0)
    table = fate_table(counts / sum(chain[-1].end.sweeps for chain in chains), records, names)
    return table.iloc[np.lexsort((records["row"], records["scan"]))]


def rates_of(
    linkages: Iterable[Integers],
    problem: Problem,
    records: pd.DataFrame,
    domain: shapely.Geometry,
    names: Sequence[str],
    years: Sequence[float],
    seed: int,
) -> pd.DataFrame:
    shift = np.hypot(*problem.rough_alignment[:, :2].T).max()
    counted = away_from_the_border(records, domain, shift)
    return rate_table(linkages, records, counted, names, years, random_stream(seed, "rates"))
