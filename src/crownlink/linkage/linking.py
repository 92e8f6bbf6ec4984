"""The one way from records to links, for the workflow, the API and the simulation.

`Linking.pose(...).sample(...)` takes all the steps in one process. The workflow runs each stretch
of a chain as a job, with `advance`, and makes a `Linking` of the stored stretches.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import shapely

from crownlink.config.linkage import LinkagePriors, Sampling
from crownlink.core.arrays import Integers
from crownlink.core.posterior import summarise
from crownlink.core.seeds import random_stream
from crownlink.linkage import results, turnover
from crownlink.linkage.chain import run_segment, warm_up
from crownlink.linkage.draws import take_draws
from crownlink.linkage.problem import pose_problem
from crownlink.linkage.types import ChainState, LinkageDraw, Problem, Segment


@dataclass(frozen=True)
class LinkageTables:
    summary: pd.DataFrame
    traces: pd.DataFrame
    pairs: pd.DataFrame
    links: pd.DataFrame


@dataclass(frozen=True)
class Linking:
    """A linkage posterior, and the chains that have sampled it so far."""

    problem: Problem
    chains: results.Chains = ()

    @classmethod
    def pose(
        cls,
        records: pd.DataFrame,
        names: Sequence[str],
        domain: shapely.Geometry,
        priors: LinkagePriors,
    ) -> Self:
        """The posterior for records whose `scan` indexes `names`, with no chains yet."""
        return cls(pose_problem(records, names, domain, priors))

    def advance(
        self,
        chain: int,
        start: ChainState | None,
        until: int,
        *,
        seed: int,
        warmup: int,
        keep: int,
    ) -> Segment:
        """Run one chain until it has so many sweeps: on from `start`, or else from its warm-up."""
        start = start or warm_up(self.problem, seed, chain, warmup)
        return run_segment(self.problem, chain, start, until, keep)

    def sample(self, seed: int, length: Sampling, keep: int) -> Self:
        """Run all chains, one after another. Each keeps `keep` linkages."""
        chains = [
            [self.advance(c, None, length.iterations, seed=seed, warmup=length.warmup, keep=keep)]
            for c in range(1, length.chains + 1)
        ]
        return replace(self, chains=chains)

    def draws(self, how_many: int, seed: int) -> Iterator[LinkageDraw]:
        """The linkages that downstream models are fitted to."""
        return take_draws(self.problem, self.chains, how_many, seed)

    def tables(self, records: pd.DataFrame, names: Sequence[str]) -> LinkageTables:
        """Link probabilities and parameter summaries. Warns if they are not to be trusted."""
        traces, pairs = results.traces(self.chains, names), results.pair_probabilities(self.chains)
        summary = summarise(traces)
        results.warn_of_trouble(summary, self.problem)
        results.warn_of_doubt(pairs)
        links = results.link_table(pairs, records, names)
        return LinkageTables(summary, results.trace_table(traces), pairs, links)

    def fates(self, records: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
        """Each record's chance of being lost, new or split.

        Rows are in the order of the tree tables, and are indexed by record.
        """
        counts = np.sum([s.fate_counts for chain in self.chains for s in chain], axis=0)
        sweeps = sum(chain[-1].end.sweeps for chain in self.chains)
        table = turnover.fate_table(counts / sweeps, records, names)
        return table.iloc[np.lexsort((records["row"], records["scan"]))]

    def rates(
        self,
        linkages: Iterable[Integers],
        records: pd.DataFrame,
        domain: shapely.Geometry,
        names: Sequence[str],
        years: Sequence[float],
        seed: int,
        further_events: turnover.Events | None = None,
        spatial: bool = True,
    ) -> pd.DataFrame:
        """The annual rates of loss, gain and further events, over linkages that the chains kept."""
        shift = np.hypot(*self.problem.rough_alignment[:, :2].T).max()
        counted = turnover.away_from_the_border(records, domain, shift)
        rng = random_stream(seed, "rates")
        return turnover.rate_table(
            linkages, records, counted, names, years, rng, further_events, spatial
        )
