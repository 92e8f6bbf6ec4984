"""Every seed of the suite passes through here, so that SEED_SHIFT can change them all.

Another processor rounds differently, which to a Monte Carlo test is another seed.
"""

import os

import numpy as np

SHIFT = int(os.environ.get("SEED_SHIFT", "0"))


def shifted(seed):
    return seed + 1000 * SHIFT


def generator(seed):
    return np.random.default_rng(shifted(seed))
