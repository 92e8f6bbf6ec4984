"""What a chain needs of a linkage model."""

import copy
from abc import ABC, abstractmethod

import numpy as np

from crownlink.core.arrays import Integers
from crownlink.linkage.spells import free_scans
from crownlink.linkage.types import ChainState, Problem


class Sampler(ABC):
    """Its draws follow from its state alone, so a chain can be stopped and carried on anywhere."""

    fates: Integers
    """Sweeps in which each record was lost, new or split, if the model tells."""

    @staticmethod
    @abstractmethod
    def start(problem: Problem, chain: int, rng: np.random.Generator) -> ChainState:
        """Odd chains start with too few links, and even ones with too many."""

    def __init__(self, problem: Problem, state: ChainState) -> None:
        self.problem = problem
        self.state = copy.deepcopy(state)
        self.rng = np.random.default_rng()
        self.rng.bit_generator.state = state.rng_state
        self.fates = np.zeros((0, 3), np.int32)
        self.is_free = free_scans(problem.scan, len(state.alignment))

    @abstractmethod
    def sweep(self, is_warming_up: bool = False) -> int:
        """Returns the number of trees."""

    def counts(self) -> dict[str, float]:
        """Further quantities to trace, after a sweep."""
        return {}

    def checkpoint(self) -> ChainState:
        self.state.rng_state = dict(self.rng.bit_generator.state)
        return self.state
