from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from seeds import generator
from stands_by_hand import evidence_from, history_from

from crownlink.history.deaths import _fit, _timing
from crownlink.outcomes.common.outcome import NothingToFitError
from crownlink.outcomes.common.survivors import survivors_of
from crownlink.outcomes.mortality import Mortality

SURE = 30


def history_with(heights, log_ratios, scans, seen=None, **keys):
    history = history_from(heights, seen, range(len(heights[0])))
    evidence = evidence_from(log_ratios, scans, **keys)(history.stand.records)
    everywhere = shapely.box(0, 0, 1e4, 1e4)
    return replace(history, stand=replace(history.stand, evidence=evidence, interior=everywhere))


@given(st.integers(0, 1000), st.integers(1, 4))
def test_the_time_of_death_is_that_of_all_histories_in_which_the_dead_stay_dead(seed, scans):
    rng = generator(seed)
    risks, ratios = rng.random(scans) * (rng.random(scans) < 0.8), rng.lognormal(0, 2, scans)
    weights = {}
    for states in product((0, 1), repeat=scans):
        was_dead = np.array([0, *states[:-1]])
        chances = np.where(was_dead, 1, risks)
        weights[states] = np.prod(np.where(states, chances * ratios, 1 - chances))
    dies, likelihood = _timing(risks[None], ratios[::-1].cumprod()[::-1][None])
    assert likelihood == pytest.approx(sum(weights.values()))
    exact = np.average(list(weights), axis=0, weights=list(weights.values()))
    assert dies.cumsum() == pytest.approx(exact)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_the_gradient_is_that_of_finite_differences(seed):
    rng = generator(seed)
    data = rng.normal(size=(20, 3, 2)), rng.random((20, 3)) < 0.8, rng.lognormal(0, 2, (20, 3))
    slopes, weights = rng.normal(size=(3, 2)), rng.random(20)
    numerical = approx_fprime(slopes.ravel(), lambda s: _fit(s.reshape(3, 2), *data, weights)[0])
    assert _fit(slopes, *data, weights)[1].ravel() == pytest.approx(numerical, abs=1e-4)


@pytest.mark.parametrize("risk", [0, 0.1])
def test_a_classifier_that_errs_one_time_in_ten_does_not_bias_the_counts(risk):
    rng, trees, apart = generator(1), 4000, 2.56
    was_dead = rng.random(trees) < 0.15
    is_dead = np.column_stack([was_dead, was_dead | (rng.random(trees) < risk)])
    log_ratios = apart * rng.normal(apart * (is_dead - 0.5))
    assert np.mean((log_ratios[:, 0] < 0) & (log_ratios[:, 1] > 0)) > risk + 0.05
    history = history_with(rng.uniform(10, 30, (trees, 1)) * [1, 1], log_ratios, [0, 1])
    dead = replace(history, number=None).deaths.dead
    assert dead[:, 0].mean() == pytest.approx(was_dead.mean(), abs=0.02)
    assert np.diff(dead).mean() == pytest.approx(np.diff(is_dead).mean(), abs=0.005 + risk / 5)
    assert (np.diff(history.deaths.dead) >= 0).all() and set(history.deaths.dead.flat) == {0, 1}


def test_doubtful_colours_do_not_blur_how_much_more_snags_fall():
    rng, trees, apart = generator(2), 4000, 2.0
    is_dead = rng.random(trees) < 0.3
    falls = rng.random(trees) < np.where(is_dead, 0.7, 0.05)
    seen = np.column_stack([np.ones(trees, bool), ~falls])
    log_ratios = apart * rng.normal(apart * (is_dead[:, None] - 0.5))
    history = history_with(20.0 * seen, log_ratios, [0], seen)
    dead = replace(history, number=None).deaths.dead[:, 0]
    assert np.average(falls, weights=dead) == pytest.approx(0.7, abs=0.07)
    assert np.average(falls, weights=1 - dead) == pytest.approx(0.05, abs=0.025)


def test_a_broken_tree_with_a_green_crown_lives_where_the_dead_have_stopped_growing():
    rng, trees, broken = generator(3), 1500, 12
    is_dead = np.arange(trees) >= 0.85 * trees
    rise = rng.normal(np.where(is_dead, -0.1, 0.2), 0.05)
    rise[:broken] = -8
    colours = 6.0 * np.column_stack([-np.ones(trees), np.where(is_dead, 1, -1)])
    history = history_with(20 + np.outer(rise, [0, 1]), colours, [0, 1])
    dead = replace(history, number=None).deaths.dead[:, 1]
    assert dead[:broken].max() < 0.05
    assert dead[is_dead].mean() > 0.95


def test_growth_ends_with_the_last_image_that_shows_a_tree_alive():
    heights = [(20, 21, 22), (20, 21, 20), (20, 19, 18), (20, 19, 18)]
    colours = SURE * np.array([(-1, -1, -1), (-1, -1, 1), (-1, 1, 1), (1, 1, 1)])
    trees = survivors_of(history_with(heights, colours, [0, 1, 2]))
    assert list(trees.status) == ["fitted", "fitted", "dead", "dead"]
    assert trees.years[:2].tolist() == [2, 1] and trees.height_growth[:2].tolist() == [1, 1]
    for scan, fitted in ((0, 3), (2, 1)):
        alone = history_with(heights, colours[:, [scan]], [scan])
        assert survivors_of(alone).counts["fitted"] == fitted
        assert np.isnan(np.delete(alone.deaths.told, scan, axis=1)).all()


def test_mortality_is_of_the_living_trees_that_both_images_cover():
    heights = np.array([(20, 21), (20, 20), (20, 0), (20, 0), (20, 20), (20, 0)])
    colours = SURE * np.array([(-1, -1), (-1, 1), (-1, 0), (1, 0), (1, 1), (-1, 0)])
    is_imaged = np.arange(12).reshape(6, 2) < 11
    history = history_with(heights, colours, [0, 1], heights > 0, is_imaged=is_imaged)
    at_risk, died = Mortality().events(history)
    assert at_risk.ravel().tolist() == [1, 1, 1, 0, 0, 0]
    assert died.ravel().tolist() == [0, 1, 1, 0, 0, 0]
    for without in (
        history_from(heights, heights > 0),
        history_with(heights, colours[:, :1], [0], heights > 0),
    ):
        with pytest.raises(NothingToFitError, match="imagery"):
            Mortality().events(without)
