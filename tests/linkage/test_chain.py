import itertools
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from linking import as_linking, link_probabilities, pose, run_chains, two_scans
from seeds import generator, shifted

from crownlink.core.errors import InputError
from crownlink.linkage import checkpoints as stored
from crownlink.linkage.chain import run_segment, warm_up
from crownlink.linkage.pairs import PairCounter
from crownlink.linkage.results import pair_probabilities, traces, warn_of_doubt
from crownlink.linkage.schedule import plan_segments, sweeps_to_keep

PLOT = shapely.box(0, 0, 50, 50)
SCANS = two_scans(generator(1), 150, 50, 0.4, shift=(0.3, 0.2))


def test_segments_read_from_disk_give_the_same_chain_as_one_run(tmp_path):
    problem, records, names = pose(SCANS, PLOT, rotation=True)
    whole = run_chains(problem, warmup=5, iterations=90)

    stored.write_problem(tmp_path / "problem.npz", problem)
    problem = stored.read_problem(tmp_path / "problem.npz")
    state, paths = warm_up(problem, shifted(1), 1, 5), []
    for until in (1, 17, 60, 90):
        paths.append(tmp_path / f"{until}.npz")
        stored.write_segments(paths[-1], [run_segment(problem, 1, state, until, 10)])
        state = stored.read_samples(paths).chain(0, 1)[-1].end
    pieces = [stored.read_samples(reversed(paths)).chain(0, 1, with_labels=True)]

    np.testing.assert_equal(traces(pieces, names), traces(whole, names))
    pd.testing.assert_frame_equal(*(link_probabilities(c, records, names) for c in (pieces, whole)))
    for ours, theirs in zip(
        *(as_linking(problem, c).draws(10, 1) for c in (pieces, whole)), strict=True
    ):
        np.testing.assert_equal(vars(ours), vars(theirs))


def test_damaged_and_newer_checkpoints_are_named(tmp_path):
    path = tmp_path / "problem.npz"
    stored.write_problem(path, pose(SCANS, PLOT)[0])
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = b"999"
    with pytest.raises(InputError, match="newer crownlink"):
        stored.read_problem(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match=r"problem\.npz is damaged"):
        stored.read_problem(path)


def test_chains_start_apart_and_seeds_matter():
    problem, _, _ = pose(SCANS, PLOT)
    odd, even = (warm_up(problem, shifted(1), chain, 0) for chain in (1, 2))
    assert even.sigma > 2 * odd.sigma
    assert len(set(odd.labels)) > len(set(even.labels))
    assert warm_up(problem, shifted(1), 1, 5).sigma != warm_up(problem, shifted(2), 1, 5).sigma


def test_a_start_with_too_few_links_does_not_overshoot_into_chance_ones():
    problem, _, _ = pose(two_scans(generator(4), 400, 70, 0.45), shapely.box(0, 0, 70, 70))
    assert max(warm_up(problem, shifted(seed), 1, 3).sigma for seed in range(100)) < 0.6


def test_drawn_positions_scatter_about_their_records_in_the_first_scans_frame():
    scans = two_scans(generator(2), 100, 50, 0.2, shift=(3, 0))
    problem, records, _ = pose([s + 1000 for s in scans], shapely.box(1000, 1000, 1050, 1050))
    offsets = np.array(
        [
            records[["x", "y"]].to_numpy() - draw.positions[draw.tree]
            for draw in as_linking(problem, run_chains(problem, chains=2)).draws(20, shifted(1))
        ]
    )
    for scan, shift in enumerate([(0, 0), (3, 0)]):
        ours = offsets[:, records["scan"] == scan]
        np.testing.assert_allclose(ours.mean(axis=(0, 1)), shift, atol=0.08)
        np.testing.assert_allclose(ours.std(axis=(0, 1)), 0.2, atol=0.04)


@pytest.mark.parametrize(
    ("priors", "run", "expected"),
    [
        ({}, {"warmup": 0, "iterations": 10}, "Raise linkage.iterations"),
        ({"q": 0.9}, {}, "Raise linkage.q"),
        ({"variance_max": 0.02, "q": 2}, {}, "raise linkage.variance_max"),
        ({"variance_min": 1}, {}, "raise linkage.variance_min"),
        ({"q": 1.6}, {"iterations": 1500}, None),
    ],
)
def test_warnings(priors, run, expected, caplog):
    problem, records, names = pose(SCANS, PLOT, **priors)
    as_linking(problem, run_chains(problem, chains=2, **run)).tables(records, names)
    others = [line for line in caplog.messages if not line.startswith("Links are doubtful")]
    assert expected in caplog.text if expected else not others


@given(st.lists(st.lists(st.integers(0, 3), min_size=7, max_size=7), min_size=1, max_size=6))
def test_pair_counts_match_brute_force(linkages):
    counter = PairCounter(7)
    for labels in linkages:
        counter.add(np.array(labels, np.int32))
    expected = {
        (b, a): count
        for a, b in itertools.combinations(range(7), 2)
        if (count := sum(labels[a] == labels[b] for labels in linkages))
    }
    assert {(a, b): count for a, b, count in counter.counts().tolist()} == expected


@given(st.integers(1, 900), st.integers(0, 900), st.integers(20, 400))
def test_extending_a_chain_redoes_nothing(before, extra, length):
    first = plan_segments(before, length, [])
    extended = plan_segments(before + extra, length, first)
    assert extended[: len(first)] == first
    assert [start for start, _ in extended] == [0, *(end for _, end in extended[:-1])]
    assert extended[-1][1] == before + extra
    early = {sweep for sweep in sweeps_to_keep(before + extra, 25) if sweep < before}
    assert early <= set(sweeps_to_keep(before, 25))


def test_kept_sweeps_are_spread_over_the_chain():
    gaps = np.diff(sorted(sweeps_to_keep(2000, 25)))
    assert gaps.min() > 30 and gaps.max() < 160


@pytest.mark.parametrize(("sigma", "doubtful"), [(0.1, False), (0.8, True)])
def test_doubtful_links_are_reported(sigma, doubtful, caplog):
    problem, _, _ = pose(two_scans(generator(3), 150, 50, sigma), PLOT)
    warn_of_doubt(pair_probabilities(run_chains(problem)))
    assert ("Links are doubtful" in caplog.text) == doubtful
