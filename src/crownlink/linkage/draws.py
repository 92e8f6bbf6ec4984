"""The linkages that the chains kept, and the draws that downstream models are fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.linkage.blocks.stitch import owned_labels
from crownlink.linkage.clusters import align_into, draw_positions
from crownlink.linkage.samples import Samples
from crownlink.linkage.schedule import sweeps_to_keep
from crownlink.linkage.types import Block, LinkageDraw, Problem


class Kept(NamedTuple):
    """One linkage of the site, with each block's parameters in its sweep."""

    labels: Integers
    alignment: Floats
    sigma: Floats


@dataclass(frozen=True)
class Drawing:
    site: Problem
    blocks: Sequence[Block]
    samples: Samples
    owner: Integers

    def kept(self, chain: int, how_many: int) -> list[Kept]:
        """The first of a chain's ranking, so they are the same whatever `how_many` is."""
        how_many, blocks = min(how_many, self.samples.fewest_sweeps), len(self.blocks)
        labels = np.empty((how_many, len(self.owner)), np.int32)
        alignment = np.empty((how_many, blocks, *self.site.rough_alignment.shape))
        sigma = np.empty((how_many, blocks))
        for number, block in enumerate(self.blocks):
            segments = self.samples.chain(number, chain, with_labels=True)
            is_owned = self.owner[block.records] == number
            for rank, sweep in enumerate(sweeps_to_keep(segments[-1].end.sweeps, how_many)):
                segment = next(s for s in segments if sweep < s.end.sweeps)
                found = segment.kept_labels[segment.kept_sweeps.tolist().index(sweep)]
                labels[rank, block.records[is_owned]] = owned_labels(block, is_owned, found)
                alignment[rank, number] = segment.alignment[sweep - segment.end.sweeps]
                sigma[rank, number] = segment.sigma[sweep - segment.end.sweeps]
        return list(map(Kept, labels, alignment, sigma))

    def with_positions(self, kept: Kept, rng: np.random.Generator) -> LinkageDraw:
        aligned = np.empty_like(self.site.points)
        for number, block in enumerate(self.blocks):
            problem, is_owned = block.problem, self.owner[block.records] == number
            local = np.empty_like(problem.points)
            align_into(local, problem.points, problem.scan, kept.alignment[number])
            aligned[block.records[is_owned]] = local[is_owned] + (problem.centre - self.site.centre)
        is_label = kept.labels == np.arange(len(kept.labels))
        tree = np.cumsum(is_label, dtype=np.int32)[kept.labels] - 1
        members = np.bincount(tree)
        means = np.column_stack([np.bincount(tree, axis) / members for axis in aligned.T])
        # σ is unknown where there is nothing to link.
        sigma = np.nan_to_num(kept.sigma, nan=np.sqrt(self.site.priors.variance_min))
        sd = sigma[self.owner[is_label]] / np.sqrt(members)
        return LinkageDraw(
            tree, draw_positions(means, sd, self.site.region, rng) + self.site.centre
        )
