"""Run the production linkage on arrays."""

import numpy as np
import pandas as pd
from seeds import shifted

from crownlink.config.linkage import LinkagePriors, Sampling
from crownlink.linkage.linking import Linking
from crownlink.linkage.problem import pose_problem
from crownlink.linkage.records import gather_records
from crownlink.linkage.results import link_table, pair_probabilities


def tree_table(points):
    x, y = np.asarray(points, float).T
    return pd.DataFrame({"id": range(len(x)), "x": x, "y": y, "height": np.nan, "volume": 1.0})


def pose(scans, domain, **priors):
    names = [f"s{number + 1}" for number in range(len(scans))]
    tables = [
        scan if "volume" in getattr(scan, "columns", ()) else tree_table(scan) for scan in scans
    ]
    records = gather_records(tables, domain)
    priors = LinkagePriors(**{"model": "paper", **priors})
    return pose_problem(records, names, domain, priors), records, names


def run_chains(problem, chains=1, warmup=100, iterations=300, seed=1, keep=10):
    length = Sampling(chains=chains, warmup=warmup, iterations=iterations)
    return Linking(problem).sample(shifted(seed), length, keep).chains


def two_scans(rng, trees, side, sigma, shift=(0, 0), angle=0):
    """A stand wider than the scanned square, so a shift moves trees into and out of view."""
    stand = rng.uniform(-10, side + 10, (round(trees * (1 + 20 / side) ** 2), 2))
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    moved = (stand - side / 2) @ turn.T + side / 2 + shift
    scans = [view + rng.normal(0, sigma, stand.shape) for view in (stand, moved)]
    return [scan[((scan > 0) & (scan < side)).all(axis=1)] for scan in scans]


def link_probabilities(chains, records, names):
    return link_table(pair_probabilities(chains), records, names)


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [(items[0],), *rest]
        for i, block in enumerate(rest):
            yield [*rest[:i], (items[0], *block), *rest[i + 1 :]]
