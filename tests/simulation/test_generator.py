import numpy as np
import pandas as pd
import pytest
import xgboost
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial import KDTree
from seeds import generator, shifted

from crownlink.config.simulation import TrueGrowth, World
from crownlink.config.site import parse_config
from crownlink.config.study import study_of
from crownlink.core.allometry import crown_radius
from crownlink.core.errors import ConfigError
from crownlink.simulation.arrivals import ArrivalProcess
from crownlink.simulation.boosted import BoostedTrees
from crownlink.simulation.history import Curve, live
from crownlink.simulation.reference import papers_stand
from crownlink.simulation.scanning import scan_history
from crownlink.simulation.summary import coverage_table, published_values
from crownlink.simulation.trial import pairwise_accuracy

REFERENCE = papers_stand(0.06, shifted(1))
# The stand several times over, for tests that need many draws.
POINTS, VOLUME = np.tile(REFERENCE.points, (4, 1)), np.tile(REFERENCE.volume, 4)
TREES = len(VOLUME)


def history_of(alpha=1, **world):
    world = World(**world)
    curve = Curve(world.truth, alpha, REFERENCE)
    rng = generator(1)
    return live(POINTS, VOLUME, curve, world, rng), world, rng


def test_a_simulated_stand_has_the_published_volumes_and_keeps_out_of_crowns():
    process, rng = ArrivalProcess(REFERENCE), generator(1)
    stands = [process.simulate(0.06, rng) for _ in range(8)]
    points, volume = stands[0]
    assert len(volume) == 1014
    for values in (REFERENCE.volume, [volumes for _, volumes in stands]):
        np.testing.assert_allclose(
            np.quantile(values, [0.25, 0.5, 0.75]), [74, 111, 162], rtol=0.06
        )
    assert REFERENCE.volume.max() == pytest.approx(766)

    def under_a_crown(places):
        covered = KDTree(places).query_ball_point(places, crown_radius(volume))
        return sum(later > earlier for earlier, near in enumerate(covered) for later in near)

    assert (
        0 < under_a_crown(points) < 0.03 * under_a_crown(generator(2).uniform(0, 130, points.shape))
    )


def test_boosted_trees_predict_as_xgboost_does():
    rng = generator(1)
    # Whole numbers put new rows right on the thresholds, which lie halfway between them.
    known, new = rng.integers(0, 6, (200, 3)).astype(float), rng.integers(0, 12, (200, 3)) / 2
    target = 4 + np.sin(known).prod(axis=1)
    known[::5, 0] = known[::7, 1] = new[::3, 0] = new[::4, 1] = np.nan
    settings = {"max_depth": 4, "tree_method": "exact", "min_child_weight": 10, "nthread": 1}
    booster = xgboost.train(settings, xgboost.DMatrix(known, target, nthread=1), 10)
    trees = BoostedTrees.of(booster, 4)
    ours = [trees.predict(row) for row in new.tolist()]
    np.testing.assert_allclose(ours, booster.inplace_predict(new), rtol=1e-6)


@pytest.mark.parametrize("alpha", [1, 2, 3])
def test_growth_follows_the_curve_and_recruits_make_up_their_share(alpha):
    history, _, _ = history_of(alpha)
    before, after = history.volumes[:TREES].T
    x = np.column_stack([r.sample(*POINTS.T) for r in REFERENCE.rasters.values()])
    expected = (3 + x @ [0.5, -0.5, 0.5, -0.5]) / (1 + (12 / before) ** alpha)
    assert stats.kstest((after - before - expected) / np.sqrt(0.5), "norm").pvalue > 1e-6
    recruits = history.volumes[TREES:]
    assert np.isnan(recruits[:, 0]).all() and recruits[:, 1].min() > before.min()
    assert len(recruits) == pytest.approx(0.06 * TREES, rel=0.35)


def test_the_second_scan_is_noisy_turned_and_shifted():
    history, world, rng = history_of()
    for scan, table in enumerate(scan_history(history, 130, 0.01, world, rng)):
        true, seen = (
            xy @ [1, 1j] - (65 + 65j)
            for xy in (history.points[table["id"]], table[["x", "y"]].values)
        )
        turn, shift = np.linalg.lstsq(np.column_stack([true, np.ones(len(true))]), seen)[0]
        assert (np.angle(turn), shift) == pytest.approx(
            (0.005 * scan, (0.025 + 0.025j) * scan), abs=0.001
        )
        assert np.std((seen - turn * true - shift).real) == pytest.approx(0.01, rel=0.1)


def test_the_options_beyond_the_paper():
    options = {"mortality": 0.1, "missed": 0.2, "split": 0.1, "position_df": 3, "volume_error": 0.1}
    history, world, rng = history_of(scans=3, truth=TrueGrowth(spread_power=1), **options)
    alive = ~np.isnan(history.volumes[:TREES])
    np.testing.assert_allclose(alive.mean(axis=0), [1, 0.9, 0.81], atol=0.04)
    growth = np.diff(history.volumes[:TREES, :2])[:, 0]
    curve = Curve(world.truth, 1, REFERENCE)
    errors = growth - curve.asymptote(POINTS) * curve.saturation(VOLUME)
    assert np.nanstd(errors / VOLUME * np.median(VOLUME)) == pytest.approx(0.5**0.5, rel=0.06)

    first = scan_history(history, 130, 0.3, world, rng)[0]
    crowns = first.groupby("id")["volume"].agg(["size", "sum"])
    assert len(crowns) == pytest.approx(0.8 * TREES, rel=0.05)
    assert (crowns["size"] == 2).mean() == pytest.approx(0.1, abs=0.035)
    ratio = crowns["sum"] / history.volumes[crowns.index, 0]
    assert (ratio.mean(), np.log(ratio).std()) == pytest.approx((1, 0.1), abs=0.012)
    tops = first.drop_duplicates("id")
    assert stats.kstest((tops["x"] - history.points[tops["id"], 0]) / 0.3, "t", [3]).pvalue > 1e-6


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=5, max_size=12))
def test_precision_and_recall_match_brute_force(labels):
    found, true = np.array(labels).T
    linked, truly = (np.triu(v[:, None] == v, 1) for v in (found, true))
    scores = pairwise_accuracy(found, true)
    assert scores["precision"] == pytest.approx((linked & truly).sum() / linked.sum())
    assert scores["recall"] == pytest.approx((linked & truly).sum() / truly.sum())
    assert scores["f1"] == pytest.approx(stats.hmean([scores["precision"], scores["recall"]]))


def test_coverage_and_its_error_stand_beside_the_published_value():
    cell = {"density": 0.08, "noise": 0.45, "alpha": 1.0, "method": "la", "parameter": "beta0"}
    estimates = pd.DataFrame(
        {**cell, "truth": 3, "q05": [1, 2, 2.5, 3.5], "q95": 5, "mean": 4, "poor_fits": 0}
    )
    (row,) = coverage_table(estimates, published_values()).to_dict("records")
    assert (row["coverage"], row["width"], row["datasets"], row["published"]) == (
        0.75,
        2.75,
        4,
        0.37,
    )
    assert row["coverage_se"] == pytest.approx(np.sqrt(3) / 8)


def test_the_study_is_as_published_until_the_config_says_otherwise():
    def study(**sections):
        return study_of(parse_config({"name": "a", **sections}))

    published = study(simulation={"datasets": 3, "alphas": [1, 2]})
    assert published.is_as_published and published.selection.ratio_bounds == (0.9, 1.6)
    assert (published.model, published.form.spread, published.selection.size) == (
        "normal",
        "constant",
        "first",
    )
    unfiltered = study(growth={"ratio_bounds": None})
    assert not unfiltered.is_as_published and unfiltered.form.priors.gamma_max == 1500
    assert study(growth={"priors": {"tau_max": 50}}).form.priors.gamma_max == 1500
    assert study(simulation={"truth": {"beta0": 50}}).form.priors.beta0_sd is None
    with pytest.raises(ConfigError, match=r"simulation\.noise"):
        study(simulation={"noise": [0.3, -1]})
