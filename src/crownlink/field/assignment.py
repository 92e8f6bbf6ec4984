"""The probabilities of a one-to-one matching whose weight is the product of its pairs'."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import xlogy

from crownlink.core.arrays import Floats, Integers

_MOST_ROUNDS, _SETTLED = 100, 1e-3


def incidence(ends: Integers, count: int) -> csr_array:
    """The matrix that sums pairs' values by one of their ends, of which there are `count`."""
    entries = np.ones(len(ends), np.float32), (ends, np.arange(len(ends)))
    return csr_array(entries, shape=(count, len(ends)))


def match_probabilities(stem: Integers, crown: Integers, weight: Floats) -> tuple[Floats, Floats]:
    """Each pair's probability, and the log of the sum of all matchings' weights.

    `weight` is by pair, with a column for each of several cases. This is belief propagation
    (Williams and Lau 2014), which is exact unless rival pairs form a loop.
    """
    by_stem, by_crown = (incidence(ends, ends.max(initial=0) + 1) for ends in (stem, crown))
    is_free, probability = np.ones_like(weight), np.zeros_like(weight)
    for _ in range(_MOST_ROUNDS):
        offer = weight * is_free
        total = 1 + (by_stem @ offer)[stem]
        probability, before = offer / total, probability
        if np.abs(probability - before).max(initial=0) < _SETTLED:
            break
        claim = weight / (total - offer).clip(1)
        is_free = 1 / (1 + (by_crown @ claim)[crown] - claim).clip(1)
    probability /= (by_crown @ probability).clip(1)[crown]
    others = (1 - probability).clip(0)
    in_pairs = xlogy(probability, weight) - xlogy(probability, probability) + xlogy(others, others)
    alone = (1 - np.vstack([by_stem @ probability, by_crown @ probability])).clip(0)
    return probability, in_pairs.sum(axis=0) - xlogy(alone, alone).sum(axis=0)
