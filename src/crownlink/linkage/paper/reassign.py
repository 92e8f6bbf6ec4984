"""The collapsed Gibbs update of each record's cluster, with latent positions integrated out."""

import math
from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import compiled, inlined
from crownlink.linkage.neighbours import Neighbours
from crownlink.linkage.region import mass_inside
from crownlink.linkage.types import Region

# Two records this many σ apart have a millionth of the weight of two that coincide.
REACH_IN_SIGMAS = 7.44
_NEGLIGIBLE_EXPONENT = REACH_IN_SIGMAS**2 / 4


class Clusters(NamedTuple):
    """A linkage, and room to work on it. A cluster's row is the number of a record."""

    labels: Integers
    aligned: Floats
    totals: Floats
    """Sum of x, sum of y, members, and 1 / (members (members + 1))."""
    marker: Integers
    previous: Integers
    candidates: Integers
    cumulative: Floats


def clusters_of(labels: Integers) -> Clusters:
    n = len(labels)
    marker, previous, candidates = (np.zeros(n + 1, np.int32) for _ in range(3))
    return Clusters(
        labels, np.zeros((n, 2)), np.zeros((n, 4)), marker, previous, candidates, np.zeros(n + 1)
    )


@compiled
def reassign_records(
    clusters: Clusters,
    sigma: float,
    neighbours: Neighbours,
    region: Region,
    max_trees: int,
    rng: np.random.Generator,
) -> int:
    """One pass over the records, labelled by their clusters' first. Returns how many there are."""
    labels, aligned, totals = clusters.labels, clusters.aligned, clusters.totals
    offered_to, candidates, cumulative = clusters.marker, clusters.candidates, clusters.cumulative
    starts, nearby, n = neighbours.starts, neighbours.records, len(labels)
    trees = 0
    for record in range(n):
        totals[record, 0] = totals[record, 1] = totals[record, 2] = 0.0
        offered_to[record] = -1
        trees += labels[record] == record
        _tally(totals, labels[record], aligned[record, 0], aligned[record, 1], 1.0)
    rate, per_area = 1 / (2 * sigma**2), 1 / region.area

    for record in range(n):
        x, y, own = aligned[record, 0], aligned[record, 1], labels[record]
        others = totals[own, 2] - 1
        alone = (max_trees - trees + (others == 0)) * per_area
        negligible = _NEGLIGIBLE_EXPONENT if alone > 0 else np.inf
        offered_to[own], count = record, 0
        # Which neighbours count is hard to predict, so this loop has no branch.
        for entry in range(np.uint64(starts[record]), np.uint64(starts[record + 1])):
            cluster = np.uint32(labels[np.uint32(nearby[entry])])
            members = totals[cluster, 2]
            east, north = members * x - totals[cluster, 0], members * y - totals[cluster, 1]
            exponent = rate * totals[cluster, 3] * (east * east + north * north)
            candidates[np.uint32(count)], cumulative[np.uint32(count)] = cluster, exponent
            count += (exponent < negligible) & (offered_to[cluster] != record)
            offered_to[cluster] = record

        at_border = neighbours.near_border[record]
        if at_border:
            alone *= mass_inside(region, x, y, sigma)
        stay = 0.0
        if others:
            sum_x, sum_y = totals[own, 0] - x, totals[own, 1] - y
            squared = (others * x - sum_x) ** 2 + (others * y - sum_y) ** 2
            sharpness = rate / (others * (others + 1))
            stay = sharpness * others**2 * (1 / math.pi) * math.exp(-sharpness * squared)
            if at_border:
                stay *= _mass_ratio(region, sum_x, sum_y, others, x, y, sigma)
        total = stay + alone
        for option in range(count):
            cluster = candidates[option]
            members = totals[cluster, 2]
            weight = rate * totals[cluster, 3] * members**2 * (1 / math.pi)
            weight *= math.exp(-cumulative[option])
            if at_border:
                sum_x, sum_y = totals[cluster, 0], totals[cluster, 1]
                weight *= _mass_ratio(region, sum_x, sum_y, members, x, y, sigma)
            total += weight
            cumulative[option] = total

        threshold = total * rng.random()
        # It also stays if all N trees are taken and every weight has underflowed.
        if threshold <= (stay if others else alone):
            continue
        if threshold < stay + alone:
            chosen = record
            while totals[chosen, 2]:
                chosen = (chosen + 1) % n
            trees += 1
        else:
            option = 0
            while option < count - 1 and cumulative[option] <= threshold:
                option += 1
            chosen = candidates[option]
            trees -= others == 0
        _tally(totals, own, x, y, -1.0)
        _tally(totals, chosen, x, y, 1.0)
        labels[record] = chosen
    return trees


@inlined
def _tally(totals: Floats, cluster: int, x: float, y: float, sign: float) -> None:
    members = totals[cluster, 2] = totals[cluster, 2] + sign
    totals[cluster, 0] += sign * x
    totals[cluster, 1] += sign * y
    totals[cluster, 3] = 1 / (members * (members + 1))


@compiled
def _mass_ratio(
    region: Region, sum_x: float, sum_y: float, members: float, x: float, y: float, sigma: float
) -> float:
    """The latent position's mass inside D* after a record at (x, y) joins, over that before."""
    joined_x, joined_y = (sum_x + x) / (members + 1), (sum_y + y) / (members + 1)
    after = mass_inside(region, joined_x, joined_y, sigma / math.sqrt(members + 1))
    return after / mass_inside(region, sum_x / members, sum_y / members, sigma / math.sqrt(members))
