"""The demographic sampler against a list of every linkage, weighed as docs/linkage.md says.

The weights here are built from SciPy's densities, for many values of the parameters at once.
"""

import collections
import functools
import itertools
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
from linking import partitions, pose, run_chains
from scipy import special, stats
from seeds import generator

from crownlink.linkage.demographic.forest import pieces_of
from crownlink.linkage.demographic.regroup import regroup_patches
from crownlink.linkage.demographic.sampler import DemographicSampler
from crownlink.linkage.results import pair_probabilities, traces

pytestmark = pytest.mark.slow

NAN = np.nan
CUT_OFF = "cut off"
# Records are (x, y, volume, height).
TWO_SCANS = [
    [(2.0, 2.0, 100, 15), (3.7, 2.8, 50, 13.5)],
    [(2.5, 1.7, 66, 15.5), (3.3, 2.5, 42, 13), (4.9, 3.6, 50, NAN)],
]
LIKELY_SPLIT = [[(2.0, 2.0, 100, 15), (4.4, 3.2, 55, 14.5)], TWO_SCANS[1]]
THREE_SCANS = [
    [(2.0, 2.0, 100, NAN), (3.6, 2.4, 70, NAN)],
    [(2.7, 2.3, 90, NAN)],
    [(2.2, 1.4, 62, NAN), (3.5, 2.0, 55, NAN)],
]
FOUR_SCANS = [
    [(1.0, 2.0, 100, 15), (2.0, 2.5, 90, 14)],
    [(1.6, 2.2, 105, NAN)],
    [(2.2, 1.6, 60, 15), (1.0, 3.0, 50, 14)],
    [(1.8, 2.0, 120, 16), (6.3, 2.0, 110, 15)],
]


def posed(scans, **priors):
    tables = [pd.DataFrame(scan, columns=["x", "y", "volume", "height"]) for scan in scans]
    tables = [table.reset_index(names="id") for table in tables]
    problem, records, names = pose(
        tables, shapely.box(0.5, 0.9, 6.9, 5.5), model="demographic", **priors
    )
    start = DemographicSampler.start(problem, 1, generator(1))
    return DemographicSampler(problem, start), records, names


def ways_to_be_a_tree(block, records, reach):
    """Each is a tuple of sightings, and a sighting is (top,) or (top, piece)."""
    places = records[["x", "y"]].to_numpy()
    for a, b in itertools.combinations(block, 2):
        if math.dist(places[a], places[b]) > max(reach[a], reach[b]):
            return []
    by_scan = [tuple(rows.index) for _, rows in records.loc[list(block)].groupby("scan")]
    if max(map(len, by_scan)) > 2 or min(map(len, by_scan)) > 1:
        return []
    ways = list(itertools.product(*map(itertools.permutations, by_scan)))
    return ways + [(CUT_OFF, block)] * (len(block) == 1)


def tree_density(tree, records, sizes, area, p):
    """The tree's (first scan, last scan, class), and its density given that."""
    x, y, volume, height = records[["x", "y", "volume", "height"]].to_numpy(float).T
    scan = records["scan"].to_numpy()
    tops, n = [sighting[0] for sighting in tree], len(tree)
    times, log_h = scan[tops], np.log(height[tops])
    log_v = np.log([volume[list(sighting)].sum() for sighting in tree])
    c = np.searchsorted(sizes.edges, log_v.mean()) - 1
    density = np.ones(len(p.miss)) / (area * np.diff(sizes.edges)[c])
    density *= p.miss ** (times[-1] - times[0] + 1 - n) * (1 - p.miss) ** max(n - 2, 0)
    splits, s = sum(len(sighting) - 1 for sighting in tree), p.split[:, c]
    density *= s**splits * (1 - s) ** (n - splits) / (1 - s**n)

    def allometry(log_volume, log_height):
        centre = sizes.height_intercept + sizes.height_slope * log_volume
        return 1 if np.isnan(log_height) else stats.t.pdf(log_height, 3, centre, sizes.height_scale)

    for _, run in itertools.groupby(range(n), lambda i: np.isnan(log_h[i])):
        run = list(run)
        density *= allometry(log_v[run].mean(), log_h[run].mean())
    for top, piece in (sighting for sighting in tree if len(sighting) == 2):
        share = volume[piece] / (volume[piece] + volume[top])
        density *= stats.beta.pdf(share, 2, 2) * share * (1 - share)
        squared = (x[top] - x[piece]) ** 2 + (y[top] - y[piece]) ** 2
        density *= stats.gamma.pdf(squared, 2, scale=p.piece_spread * sizes.crown_area[c]) / np.pi
        drop = np.log(height[piece] / height[top])
        alone = allometry(np.log(volume[piece]), np.log(height[piece]))
        density *= alone if np.isnan(drop) else stats.t.pdf(drop, 3, -0.1, 0.15)
    if n == 1:
        return (times[0], times[0], c), density

    points = np.column_stack([x[tops], y[tops]]) - p.shift[:, times]
    squares = ((points - points.mean(axis=1, keepdims=True)) ** 2).sum(axis=(1, 2))
    tight, wide = p.variance[:, 0, c], p.variance[:, 1, c]
    # The n - 1 contrasts between tops are a Gaussian, or a multivariate t with 4 degrees.
    parts = [
        np.exp(-squares / (2 * tight)) / (2 * np.pi * tight) ** (n - 1) / n,
        special.gamma(n + 1)
        * (1 + squares / (4 * wide)) ** -(n + 1)
        / (4 * np.pi * wide) ** (n - 1)
        / n,
    ]
    for step in range(1, n):
        a, b, each = times[step - 1], times[step], []
        for mark, values in enumerate((log_v, log_h)):
            change = (
                values[step] - values[step - 1] - (p.level[:, mark, b, c] - p.level[:, mark, a, c])
            )
            variances = (b - a) * p.variance[:, 2 + mark, c], p.outlier_variance[:, mark]
            absent = np.isnan(change[0])
            each.append([1 if absent else stats.t.pdf(change, 3, scale=v**0.5) for v in variances])
        kinds = [of_volume * of_height for of_volume, of_height in itertools.product(*each)]
        for part in (0, 1):
            parts[part] *= sum(p.outliers[:, part, k] * kind for k, kind in enumerate(kinds))
    share = p.wide[:, min(splits, 1)]
    return (times[0], times[-1], c), density * ((1 - share) * parts[0] + share * parts[1])


def enumerate_posterior(sampler, records, p, weigh_cells, watched):
    """The probabilities of pairs and of pieces, and the means of the `watched` arrays."""
    reach, sizes = np.sqrt(sampler.forest.marks[:, 6]), sampler.tables.sizes
    ways = functools.cache(lambda block: ways_to_be_a_tree(block, records, reach))
    area = sampler.problem.region.area
    classes = np.searchsorted(sizes.edges, np.log(records["volume"]))
    usual = np.bincount(classes)[classes] / records["scan"].nunique()
    cut_off = sampler.problem.demography.cut_off * usual
    assert cut_off.max() > 0.003

    @functools.cache
    def density(tree):
        """A lone record has a second way to be: a tree that the border cut off, in no cell."""
        if tree[0] != CUT_OFF:
            return tree_density(tree, records, sizes, area, p)
        return None, density(tree[1:])[1] * cut_off[tree[1][0]]

    pairs, pieces, total = collections.Counter(), np.zeros(len(records)), 0
    for partition in partitions(tuple(records.index)):
        for trees in itertools.product(*map(ways, partition)):
            cells, densities = zip(*map(density, trees), strict=True)
            weight = (
                p.importance
                * weigh_cells(collections.Counter(filter(None, cells)))
                * math.prod(densities)
            )
            total += weight
            for pair in (pair for block in partition for pair in itertools.combinations(block, 2)):
                pairs[pair] += weight.sum()
            pieces[[s[1] for tree in trees for s in tree if len(s) == 2]] += weight.sum()
    means = {name: np.average(values, weights=total) for name, values in watched.items()}
    return {pair: mass / total.sum() for pair, mass in pairs.items()}, pieces / total.sum(), means


def from_the_prior(rng, count, scans, hyper, has_heights):
    def inverse_gamma(shape, scale):
        return scale / rng.gamma(shape, size=np.shape(scale))

    def within(draw, is_allowed):
        values = draw(8 * count)
        return values[is_allowed(values)][:count]

    def variances(rows):
        low, high = hyper.least_variance[rows, 0], hyper.most_variance[rows]
        return within(
            lambda n: inverse_gamma(
                1.5, 1.5 * rng.exponential(hyper.usual_variance[rows], (n, len(rows)))
            ),
            lambda v: ((low < v) & (v < high)).all(axis=1) & (v[:, 0] <= v[:, -1]),
        )

    # Mean levels are drawn mostly near 0, where the data are, and weighed back to their prior.
    marks, importance = 1 + has_heights, np.ones(count)
    level = np.zeros((count, 2, scans, 1))
    for mark, scan in itertools.product(range(marks), range(1, scans)):
        prior, near = (
            stats.norm(0, np.hypot(2, (0.25, 0.1)[mark])),
            stats.norm(0, (0.4, 0.15)[mark]),
        )
        values = rng.normal(0, np.where(rng.random(count) < 0.3, prior.std(), near.std()))
        importance *= prior.pdf(values) / (0.3 * prior.pdf(values) + 0.7 * near.pdf(values))
        level[:, mark, scan, 0] = values
    outlier_variance = [
        within(
            lambda n, s=s: inverse_gamma(2, np.full(n, s)), lambda v, a=a, b=b: (a < v) & (v < b)
        )
        for s, a, b in ((0.5, 0.25**2, 4), (0.08, 0.05**2, 1))
    ]
    return SimpleNamespace(
        importance=importance,
        miss=rng.beta(1, 9, count),
        split=rng.beta(0.5, 10, (count, 1)),
        wide=rng.beta(1, [4, 1], (count, 2)),
        outliers=rng.dirichlet([4, 0.3, 0.3, 0.3], (count, 2)),
        variance=np.hstack([variances([0, 1]), variances([2]), variances([3])])[..., None],
        outlier_variance=np.column_stack(outlier_variance),
        level=level,
        piece_spread=inverse_gamma(3, np.ones(count)),
        shift=rng.normal(0, 0.3, (count, scans, 2)) * (np.arange(scans) > 0)[:, None],
    )


@pytest.mark.parametrize(
    ("scans", "sweeps"), [(TWO_SCANS, 70_000), (THREE_SCANS, 25_000)], ids=["two", "three"]
)
def test_the_whole_sampler_matches_enumeration_over_the_prior(scans, sweeps, monkeypatch):
    """Each probability has a Monte Carlo error of 0.006 or less, from both sides together."""
    # Without floors under the variances, a few of the prior's draws would carry all the weight.
    monkeypatch.setattr("crownlink.linkage.demographic.setup._FINEST_CHANGE", (0.15, 0.05))
    sampler, records, names = posed(scans, translation_sd=0.3, max_distance=20, variance_min=0.09)
    p = from_the_prior(generator(2), 400_000, len(scans), sampler.hyper, len(scans) == 2)

    def weigh_cells(counts):
        rate = 1 + 1 / len(records)
        return math.prod(special.poch(0.5, count) / rate**count for count in counts.values())

    shifts = {f"tx[{names[-1]}]": p.shift[:, -1, 0], f"ty[{names[1]}]": p.shift[:, 1, 1]}
    pairs, pieces, means = enumerate_posterior(sampler, records, p, weigh_cells, shifts)
    assert sum(0.1 < probability < 0.9 for probability in pairs.values()) >= 3

    chains = run_chains(sampler.problem, chains=2, iterations=sweeps)
    found = pair_probabilities(chains).set_index(["a", "b"])["probability"]
    for pair, probability in pairs.items():
        assert found.get(pair, 0) == pytest.approx(probability, abs=0.025)
    draws = traces(chains, names)
    assert draws["n_split"].mean() == pytest.approx(pieces.sum(), abs=0.025)
    for name, mean in means.items():
        assert draws[name].mean() == pytest.approx(mean, abs=0.015)


def unlike(low, high, shape):
    """Values that all differ, so that a wrong index shows, and that do not depend on the seed."""
    return low + (high - low) * (np.arange(math.prod(shape)).reshape(shape) * 0.618 % 1)


@pytest.mark.parametrize("scans", [LIKELY_SPLIT, THREE_SCANS, FOUR_SCANS], ids=["2", "3", "4"])
@pytest.mark.parametrize("moves", ["patches alone", "the others, some quiet"])
def test_the_moves_match_enumeration_at_fixed_parameters(scans, moves, monkeypatch):
    """With several size classes, many splits and misses, and a record out of reach of some."""
    monkeypatch.setattr("crownlink.linkage.demographic.setup._RECORDS_IN_CLASS", 0.5)
    monkeypatch.setattr("crownlink.linkage.demographic.setup._FEWEST_IN_CLASS", 0)
    monkeypatch.setattr("crownlink.linkage.demographic.setup._REACH_IN_SIGMAS", 0)
    sampler, records, _ = posed(scans, translation_sd=0, max_distance=4.4)
    now, rng = sampler.parameters, generator(3)
    now.expected_trees[:] = unlike(0.01, 0.02, now.expected_trees.shape)
    now.split[:], now.miss[:] = unlike(0.25, 0.4, now.split.shape), 0.3
    now.variance[:] = np.array([[0.2], [0.8], [0.03], [0.004]]) * unlike(1, 2, now.variance.shape)
    now.level[:] = unlike(-0.06, 0.06, now.level.shape)
    now.outliers[:] = [[0.7, 0.05, 0.15, 0.1], [0.5, 0.25, 0.05, 0.2]]
    assert len(now.split) > 1
    p = SimpleNamespace(**{name: values[None] for name, values in now._asdict().items()})
    p.miss, p.piece_spread, p.importance = now.miss, now.piece_spread, np.ones(1)
    p.shift = np.zeros((1, len(scans), 2))

    def weigh_cells(counts):
        return math.prod(now.expected_trees[cell] ** count for cell, count in counts.items())

    pairs, pieces, _ = enumerate_posterior(sampler, records, p, weigh_cells, {})
    assert pieces.sum() > 0.1
    if moves != "patches alone":
        sampler.to_records.is_lively[::3] = sampler.to_pairs.is_lively[::2] = False
        sampler.to_crowns.is_lively[1::3] = False
    rows, is_piece = [], []
    sampler.apply_parameters()
    sampler.move_records()
    monkeypatch.setattr("crownlink.linkage.demographic.sampler._PATCHES_FOR_A_SPLIT", 0)
    for _ in range(30_000 if moves == "patches alone" else 240_000):
        if moves == "patches alone":
            regroup_patches(sampler.forest, sampler.tables, sampler.patches, 1, rng)
        else:
            sampler.move_records()
        rows.append(sampler.forest.row.copy())
        is_piece.append(pieces_of(sampler.forest))
    rows = np.array(rows)
    for a, b in itertools.combinations(records.index, 2):
        assert np.mean(rows[:, a] == rows[:, b]) == pytest.approx(pairs.get((a, b), 0), abs=0.02)
    np.testing.assert_allclose(np.mean(is_piece, axis=0), pieces, atol=0.02)
