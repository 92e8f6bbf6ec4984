"""What the clusters say about the shifts, rotations and σ.

Away from the border a latent position is integrated out, which mixes faster than drawing it.
Near the border D* truncates it, so there it is drawn and held: the cluster is "anchored".
"""

import math

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.compiled import compiled, inlined
from crownlink.linkage.paper.reassign import Clusters
from crownlink.linkage.region import draw_inside
from crownlink.linkage.types import Region


@compiled
def gather(
    clusters: Clusters,
    points: Floats,
    scan: Integers,
    sigma: float,
    near_border: Booleans,
    region: Region,
    moments: Floats,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Fills `moments` as `update_alignment` takes them at σ = 1, and labels each cluster by its
    first record. Returns what is added to the shape of σ²'s conditional, and the sum of squares.
    """
    labels, aligned, totals = clusters.labels, clusters.aligned, clusters.totals
    latest, previous = clusters.marker, clusters.previous
    latest[:] = -1
    for record in range(len(labels)):
        previous[record], latest[labels[record]] = latest[labels[record]], record
    shape, squares = len(labels), 0.0
    for last in range(len(labels)):
        cluster = labels[last]
        if latest[cluster] != last:
            continue
        latest[cluster] = -1
        each, is_anchored, first, record = 1 / totals[cluster, 2], False, last, last
        while record >= 0:
            is_anchored |= near_border[record]
            first, record = record, previous[record]
        x, y = totals[cluster, 0] * each, totals[cluster, 1] * each
        if is_anchored:
            x, y = draw_inside(region, x, y, sigma * math.sqrt(each), rng)
        else:
            shape -= 1  # an integrated position takes one record's worth
        record = last
        while record >= 0:
            labels[record] = first
            squares += (aligned[record, 0] - x) ** 2 + (aligned[record, 1] - y) ** 2
            ours, other = complex(points[record, 0], points[record, 1]), previous[record]
            if is_anchored:
                _add(moments, scan[record], len(moments) - 1, 1.0, ours, complex(x, y))
            while other >= 0 and not is_anchored:
                theirs = complex(points[other, 0], points[other, 1])
                _add(moments, scan[record], scan[other], each, ours, theirs)
                other = previous[other]
            record = previous[record]
    return shape, squares


@inlined
def _add(moments: Floats, a: int, b: int, weight: float, one: complex, other: complex) -> None:
    weighted = complex(weight * one.real, weight * one.imag)
    moments[a, b, 0] += weight
    moments[a, b, 1] += weighted
    moments[a, b, 2] += complex(weight * other.real, weight * other.imag)
    moments[a, b, 3] += weighted * other.conjugate()
