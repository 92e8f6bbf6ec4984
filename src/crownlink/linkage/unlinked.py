"""The chain of a site that has nothing to link, as after a clear-cut."""

import math

import numpy as np

from crownlink.linkage.sampler import Sampler
from crownlink.linkage.types import ChainState, Problem


class UnlinkedSampler(Sampler):
    """Each record is a tree. With no second sight of any, σ is unknown and no crown looks split."""

    @staticmethod
    def start(problem: Problem, chain: int, rng: np.random.Generator) -> ChainState:
        labels, alignment = np.arange(len(problem.scan), dtype=np.int32), problem.rough_alignment
        rng_state = dict(rng.bit_generator.state)
        return ChainState(0, labels, alignment.copy(), math.nan, rng_state, alignment.copy(), 0.0)

    def __init__(self, problem: Problem, state: ChainState) -> None:
        super().__init__(problem, state)
        scan, last = problem.scan, len(problem.rough_alignment) - 1
        self._lost_new_split = np.column_stack([scan < last, scan > 0, np.zeros(len(scan), bool)])
        self.fates = np.zeros(self._lost_new_split.shape, np.int32)

    def sweep(self, is_warming_up: bool = False) -> int:
        self.fates += self._lost_new_split
        return len(self.fates)

    def counts(self) -> dict[str, float]:
        """Those of the demographic model, whose results have the same rows on any site."""
        names = ["n_split", "n_missed"] if len(self.state.alignment) > 2 else ["n_split"]
        return dict.fromkeys(names if self.problem.demography else (), 0)
