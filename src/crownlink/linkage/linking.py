"""The one way from records to links, for the workflow, the API and the simulation.

`Linking.pose(...).sample(...)` takes all the steps in one process. The workflow runs stretches of
the blocks' chains as jobs, and makes a `Linking` of the stored stretches.
"""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import shapely

from crownlink.config.linkage import LinkagePriors, Sampling
from crownlink.core.arrays import Booleans, Integers
from crownlink.core.atomic import PathLike
from crownlink.core.seeds import random_stream
from crownlink.linkage import results
from crownlink.linkage.blocks import tables
from crownlink.linkage.blocks.divide import divide
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.blocks.stitch import choose_owners, owned_pairs
from crownlink.linkage.blocks.warping import measure_warps, warn_of_warping
from crownlink.linkage.chain import run_segment, warm_up
from crownlink.linkage.checkpoints import read_blocks, read_problem, read_samples
from crownlink.linkage.convergence import run_until_converged, summary_of, warn_of_mixing
from crownlink.linkage.draws import Drawing
from crownlink.linkage.problem import pose_problem
from crownlink.linkage.samples import Samples
from crownlink.linkage.schedule import KEPT_AT_LEAST, first_sweeps
from crownlink.linkage.spells import has_few_links, spare_records
from crownlink.linkage.types import Block, LinkageDraw, Problem

NumberedDraws = Iterator[tuple[int, LinkageDraw]]


@dataclass(frozen=True)
class LinkageTables:
    summary: pd.DataFrame
    traces: pd.DataFrame
    blocks: pd.DataFrame
    pairs: pd.DataFrame
    links: pd.DataFrame


@dataclass(frozen=True)
class Linking:
    """A site's linkage posterior, its blocks, and the chains that have sampled them so far."""

    problem: Problem
    blocks: Sequence[Block]
    samples: Samples = field(default_factory=Samples)

    @classmethod
    def pose(
        cls,
        records: pd.DataFrame,
        names: Sequence[str],
        domain: shapely.Geometry,
        priors: LinkagePriors,
        block_records: int | None = None,
    ) -> Self:
        """The posterior for records whose `scan` indexes `names`, with no chains yet.

        It is one block unless `block_records` is given and the model is the demographic one.
        """
        problem = pose_problem(records, names, domain, priors)
        blocks, warps = [Block.whole(problem)], measure_warps(problem)
        if block_records and problem.demography and spare_records(problem.scan):
            blocks = divide(problem, records[["x", "y"]].to_numpy(), domain, warps, block_records)
        warn_of_warping(problem, warps, Shifts.roughly(blocks), names)
        return cls(problem, blocks)

    @classmethod
    def read(cls, problem: PathLike, segments: Iterable[PathLike]) -> Self:
        """From the workflow's checkpoints."""
        return cls(read_problem(problem), list(read_blocks(problem)), read_samples(segments))

    def sample(self, seed: int, length: Sampling, keep: int) -> Self:
        """Run all blocks' chains, one after another. Each keeps `keep` linkages."""
        segments, sweeps = [], first_sweeps(length.iterations, keep)
        for problem in (block.problem for block in self.blocks):
            begun = [
                run_segment(problem, c, warm_up(problem, seed, c, length.warmup), sweeps, keep)
                for c in range(1, length.chains + 1)
            ]
            segments += begun
            if length.iterations is None:
                segments += run_until_converged(problem, [[segment] for segment in begun], keep)
        return replace(self, samples=Samples.of(segments))

    def draws(self, how_many: int, seed: int) -> Iterator[LinkageDraw]:
        """The linkages that downstream models are fitted to."""
        in_order = heapq.merge(*self._draws_of_each_chain(how_many, seed), key=lambda d: d[0])
        return (draw for _, draw in in_order)

    def numbered_draws(self, how_many: int, seed: int) -> NumberedDraws:
        """The same draws out of order, which needs only one chain in memory at a time."""
        return itertools.chain(*self._draws_of_each_chain(how_many, seed))

    def linkages(self, of_each_chain: int = KEPT_AT_LEAST) -> Iterator[Integers]:
        """Each record's label, in linkages that the chains kept."""
        for chain in self.samples.chain_numbers:
            yield from (kept.labels.copy() for kept in self._drawing.kept(chain, of_each_chain))

    def tables(self, records: pd.DataFrame, names: Sequence[str]) -> LinkageTables:
        """Link probabilities and parameter summaries. Warns if they are not to be trusted."""
        parts, owned = [], []
        for block, chains, is_owned in self._each_block():
            draws = results.traces(chains, names)
            parts.append(tables.Sampled(block, draws, summary_of(block.problem, draws)))
            owned.append(owned_pairs(block, is_owned, results.pair_probabilities(chains)))
        traces = tables.site_traces(parts, self.problem.centre, names)
        summary, pairs = tables.site_summary(parts, traces), pd.concat(owned, ignore_index=True)
        warn_of_mixing(summary, max(part.sweeps for part in parts))
        if not has_few_links(self.problem.scan):  # so few say nothing of how the scans agree
            tables.warn_of_bounds(parts)
            results.warn_of_doubt(pairs)
        blocks, links = tables.block_table(parts, names), results.link_table(pairs, records, names)
        return LinkageTables(summary, results.trace_table(traces), blocks, pairs, links)

    def fates(self, records: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
        """Each record's chance of being lost, new or split.

        Rows are in the order of the tree tables, and are indexed by record.
        """
        shares = np.empty((len(records), 3))
        for block, chains, is_owned in self._each_block():
            counts = np.sum([s.fate_counts for chain in chains for s in chain], axis=0)
            sweeps = sum(chain[-1].end.sweeps for chain in chains)
            shares[block.records[is_owned]] = counts[is_owned] / sweeps
        table = results.fate_table(shares, records, names)
        return table.iloc[np.lexsort((records["row"], records["scan"]))]

    @property
    def widest_shift(self) -> float:
        """The furthest that any scan lies from the first, m."""
        return np.linalg.norm(Shifts.roughly(self.blocks).alignments[..., :2], axis=-1).max()

    @cached_property
    def _drawing(self) -> Drawing:
        blocks = range(len(self.blocks))
        pairs = (results.pair_probabilities(self.samples.chains(block)) for block in blocks)
        return Drawing(self.problem, self.blocks, self.samples, choose_owners(self.blocks, pairs))

    def _each_block(self) -> Iterator[tuple[Block, results.Chains, Booleans]]:
        """With its chains, and which of its records it owns."""
        for number, block in enumerate(self.blocks):
            yield block, self.samples.chains(number), self._drawing.owner[block.records] == number

    def _draws_of_each_chain(self, how_many: int, seed: int) -> list[NumberedDraws]:
        """Chains take turns, so the first draws are the same whatever `how_many` is."""
        chains, drawing = self.samples.chain_numbers, self._drawing

        def of_chain(turn: int) -> NumberedDraws:
            numbers = range(turn, how_many, len(chains))
            for number, kept in zip(numbers, drawing.kept(chains[turn], len(numbers)), strict=True):
                yield number, drawing.with_positions(kept, random_stream(seed, "positions", number))

        return [of_chain(turn) for turn in range(len(chains))]
