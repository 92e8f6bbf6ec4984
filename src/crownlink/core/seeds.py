"""Random streams that depend on the config's seed and an item's identity, and on nothing else."""

import hashlib
import json

import numpy as np


def random_stream(seed: int, *identity: str | int) -> np.random.Generator:
    digest = hashlib.sha256(json.dumps([seed, *identity]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "little"))
