"""The sampler against a posterior found by listing every partition and integrating numerically."""

import functools
import itertools
import math

import numpy as np
import pytest
import shapely
from linking import link_probabilities, partitions, pose, run_chains
from scipy.special import ndtr

from crownlink.linkage.results import traces

SQUARE = [(0, 0, 6, 6)]
L_SHAPE = [(0, 0, 6, 3), (0, 3, 3, 6)]
PRIORS = {"variance_shape": 2, "variance_scale": 0.3, "variance_min": 0.01, "variance_max": 1.5}
TWO_SCANS = [[(1.0, 1.2), (2.0, 2.1), (4.4, 1.5)], [(1.4, 1.5), (2.6, 2.0), (4.9, 2.2)]]
AT_THE_BORDER = [[(0.0, 0.1), (0.9, 0.0), (5.9, 2.6)], [(0.1, 0.9), (2.0, 0.2), (6.0, 1.5)]]
THREE_SCANS = [[(0.1, 1.0), (2.2, 2.4)], [(0.4, 1.8), (2.9, 2.0)], [(1.3, 1.6), (3.9, 2.9)]]
IN_THE_NOOK = [[(2.9, 3.9), (3.9, 2.9), (3.0, 5.8)], [(3.0, 3.0), (5.0, 3.0), (2.8, 4.9)]]


def nodes(low, high, count):
    place, weight = np.polynomial.legendre.leggauss(count)
    return (low + high + place * (high - low)) / 2, weight * (high - low) / 2


def exact_posterior(scans, boxes, q, translation_sd, rotation_bound):
    """The model as written, on a grid over σ² and the last scan's shift and rotation."""
    keys = [(f"s{s + 1}", str(i)) for s, scan in enumerate(scans) for i in range(len(scan))]
    points = np.concatenate(scans) - 3.0
    # D* is 1 m wider than the domain; the upper box of the L starts where the lower one ends.
    wide = [(x0 - 4, y0 - 4 + 2 * (y0 > 0), x1 - 2, y1 - 2) for x0, y0, x1, y1 in boxes]
    area = sum((x1 - x0) * (y1 - y0) for x0, y0, x1, y1 in wide)
    most = min(len(points), math.floor(q * max(map(len, scans))))

    fixed = np.zeros(1), np.ones(1)
    shift = nodes(-4.5 * translation_sd, 4.5 * translation_sd, 22) if translation_sd else fixed
    turn = nodes(-rotation_bound, rotation_bound, 10) if rotation_bound else fixed
    axes = [nodes(np.log(0.01), np.log(1.5), 24), shift, shift, turn]
    log_variance, tx, ty, theta = np.meshgrid(*(axis[0] for axis in axes), indexing="ij")
    variance = np.exp(log_variance)
    prior = functools.reduce(np.multiply.outer, (axis[1] for axis in axes))
    prior = prior * variance**-2 * np.exp(-0.3 / variance + 5 * np.cos(theta))
    prior = prior * np.exp(-(tx**2 + ty**2) / (2 * (translation_sd or 1) ** 2))

    def in_first_frame(record):
        x, y = points[record]
        if keys[record][0] == "s1":
            return np.full((2, *tx.shape), np.reshape([x, y], (2, 1, 1, 1, 1)))
        x, y = x - tx, y - ty
        return np.array(
            [np.cos(theta) * x + np.sin(theta) * y, np.cos(theta) * y - np.sin(theta) * x]
        )

    @functools.cache
    def likelihood(block):
        members = np.array([in_first_frame(record) for record in block])
        (x, y), sd = members.mean(axis=0), np.sqrt(variance / len(block))
        inside = sum(
            (ndtr((x1 - x) / sd) - ndtr((x0 - x) / sd))
            * (ndtr((y1 - y) / sd) - ndtr((y0 - y) / sd))
            for x0, y0, x1, y1 in wide
        )
        squares = ((members - members.mean(axis=0)) ** 2).sum(axis=(0, 1))
        spread = np.exp(-squares / (2 * variance)) / (2 * np.pi * variance) ** (len(block) - 1)
        return inside / area * spread / len(block)

    links, total, trees = dict.fromkeys(itertools.combinations(keys, 2), 0.0), 0.0, 0.0
    for partition in partitions(tuple(range(len(points)))):
        density = prior * math.perm(most, len(partition)) * math.prod(map(likelihood, partition))
        total, trees = total + density, trees + len(partition) * density.sum()
        for a, b in (pair for block in partition for pair in itertools.combinations(block, 2)):
            links[keys[a], keys[b]] += density.sum()
    values = {"sigma": np.sqrt(variance), "tx[s2]": tx, "ty[s2]": ty, "theta[s2]": theta}
    moments = {
        name: ((total * value).sum() / total.sum(), (total * value**2).sum() / total.sum())
        for name, value in values.items()
    }
    return {pair: mass / total.sum() for pair, mass in links.items()}, trees / total.sum(), moments


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scans", "boxes", "q", "translation_sd", "rotation_bound"),
    [
        pytest.param(TWO_SCANS, SQUARE, 2, 0, 0, id="two scans"),
        pytest.param(TWO_SCANS, SQUARE, 1.25, 0, 0, id="N binds"),
        pytest.param(AT_THE_BORDER, SQUARE, 2, 0, 0, id="at the border"),
        pytest.param(THREE_SCANS, SQUARE, 2.5, 0, 0, id="three scans"),
        pytest.param(IN_THE_NOOK, L_SHAPE, 2, 0, 0, id="L-shaped domain"),
        pytest.param(AT_THE_BORDER, SQUARE, 2, 0.4, 0.3, id="free shift and rotation"),
    ],
)
def test_sampler_matches_enumeration(scans, boxes, q, translation_sd, rotation_bound):
    links, trees, moments = exact_posterior(scans, boxes, q, translation_sd, rotation_bound)
    problem, records, names = pose(
        scans,
        shapely.union_all([shapely.box(*box) for box in boxes]),
        q=q,
        translation_sd=translation_sd,
        rotation=bool(rotation_bound),
        rotation_bound=rotation_bound or 0.05,
        rotation_concentration=5,
        **PRIORS,
    )
    chains = run_chains(problem, chains=2, iterations=25_000)

    sampled = link_probabilities(chains, records, names)
    found = {((r.scan_a, r.id_a), (r.scan_b, r.id_b)): r.probability for r in sampled.itertuples()}
    assert sum(0.1 < probability < 0.9 for probability in links.values()) >= 2
    for pair, probability in links.items():
        assert found.get(pair, 0) == pytest.approx(probability, abs=0.015)
    draws = traces(chains, names)
    assert draws["n_trees"].mean() == pytest.approx(trees, abs=0.03)
    for name, (mean, square) in moments.items():
        assert draws[name].mean() == pytest.approx(mean, abs=0.01)
        assert draws[name].std() == pytest.approx(math.sqrt(square - mean**2), rel=0.03)
