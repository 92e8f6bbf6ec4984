"""Stems against crowns, by exact enumeration and on generated stem maps."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from seeds import generator
from stem_maps import generated_map, scores

from crownlink.field.assignment import match_probabilities
from crownlink.field.matching import match_stems


def enumerated(stem, crown, weight):
    total, by_pair = 0, np.zeros(len(weight))
    for chosen in map(np.array, itertools.product([False, True], repeat=len(weight))):
        if all(len(set(ends[chosen])) == chosen.sum() for ends in (stem, crown)):
            total += weight[chosen].prod()
            by_pair += weight[chosen].prod() * chosen
    return by_pair / total, np.log(total)


@settings(deadline=None, max_examples=40)
@given(st.integers(0, 10**6), st.booleans())
def test_probabilities_are_exact_without_loops_and_never_exceed_one(seed, has_loop):
    rng, pairs = generator(seed), [(0, 0)]
    for _ in range(7):  # each new pair brings a new stem or a new crown
        stem, crown = pairs[rng.integers(len(pairs))]
        pairs.append((len(pairs), crown) if rng.random() < 0.5 else (stem, len(pairs)))
    if has_loop:
        pairs = list(itertools.product(range(3), repeat=2))
    (stem, crown), weight = np.transpose(pairs), rng.lognormal(0, 2, len(pairs))
    found, evidence = match_probabilities(stem, crown, weight[:, None])
    assert max(np.bincount(ends, found[:, 0]).max() for ends in (stem, crown)) <= 1 + 1e-9
    if not has_loop:
        exact, log_total = enumerated(stem, crown, weight)
        assert found[:, 0] == pytest.approx(exact, abs=0.01)
        assert evidence[0] == pytest.approx(log_total, abs=0.02)


@pytest.mark.parametrize("has_heights", [True, False])
def test_shifted_plots_with_hidden_stems_are_matched_and_the_probabilities_hold(has_heights):
    stems, crowns, mapped = generated_map(25, 32, generator(1))
    found = match_stems(stems if has_heights else stems.assign(height=np.nan), crowns, 3.0)
    precision, recall, bands = scores(stems, found.pairs)
    assert min(precision, recall) >= 0.85
    errors = np.sqrt(bands["stated"] * (1 - bands["stated"]) / bands["pairs"])
    assert ((bands["right"] - bands["stated"]).abs() < 4.5 * errors + 0.02).all()
    true = 35 - np.array([plot.centroid.coords[0] for plot in mapped]) % 70
    assert np.abs(found.shifts[["east", "north"]].to_numpy() - true).mean() < 0.35


def test_stems_of_another_forest_are_seldom_matched():
    stems, _, _ = generated_map(15, 32, generator(2))
    _, crowns, _ = generated_map(15, 32, generator(3))
    found = match_stems(stems, crowns, 3.0)
    assert (found.pairs["probability"] > 0.9).sum() < 0.03 * len(stems)


def test_a_lone_stem_and_one_far_from_any_crown():
    stems, crowns, _ = generated_map(1, 32, generator(4))
    assert match_stems(stems[:1], crowns, 3.0).pairs["probability"].sum() <= 1
    found = match_stems(stems.assign(x=stems["x"] + 500), crowns, 3.0)
    assert found.pairs.empty and found.shifts["sd"].tolist() == [3]
