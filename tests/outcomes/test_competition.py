"""No effect of competition where there is none, and the whole of it where there is one."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
from competing import effects_in, linked_forest
from growing_stands import YEARS, summary_of, truly_linked
from hypothesis import given
from hypothesis import strategies as st
from seeds import generator

from crownlink.covariates.competition import competition_indices
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.history.competition import among_trees
from crownlink.history.history import histories_of
from crownlink.history.stand import Stand
from crownlink.outcomes.common.columns import columns_of
from crownlink.outcomes.common.survivors import survivors_of
from crownlink.outcomes.fall import Fall
from crownlink.outcomes.volume import Volume, check_sample
from crownlink.simulation.mixed import MixedForest

slow = pytest.mark.slow


@slow
@pytest.mark.parametrize(
    ("as_canopies", "trees", "planted", "effect"),
    [(False, 9000, "height", -0.04), (True, 5000, "fall", 0.5)],
)
def test_an_effect_on_one_outcome_is_found_and_none_on_the_other(
    tmp_path, as_canopies, trees, planted, effect
):
    rng, effects = generator(1), {"height": {}, "fall": {}} | {planted: {"lnv": effect}}
    forest = MixedForest.grown(trees, "volume", *effects.values(), rng)
    histories = linked_forest(tmp_path, forest, as_canopies, rng, draws=2)
    found = {name: effects_in(histories, name, forest, rng) for name in effects}
    lnv = found.pop(planted).loc["lnv"]
    assert lnv["mean"] == pytest.approx(effect, abs=4.5 * lnv["sd"]) and lnv["q05"] * lnv["q95"] > 0
    (nulls,) = found.values()
    assert (nulls["mean"].abs() < 4.5 * nulls["sd"]).all()


def test_a_crowns_row_for_fall_is_the_same_whatever_its_fate():
    """Two split crowns are alike, but only the survivor's parts are joined."""
    pair = [(0, 0.0, 60, 10), (0, 1.0, 30, 9), (0, 6.0, 200, 15)]
    rows = [(scan, x + east, *sizes) for east in (0, 100) for scan, x, *sizes in pair]
    rows += [(1, 0.0, 95, 11), (1, 6.0, 210, 16), (1, 106.0, 210, 16)]
    records = pd.DataFrame(rows, columns=["scan", "x", "volume", "height"]).assign(y=0.0)
    first = records[:6]
    indices = competition_indices(first[["x", "y"]].to_numpy(), first["volume"].to_numpy(), 15)
    terms = Terms(dict.fromkeys(indices, (0, 1)))
    layers = CovariateLayers(competition=indices.reindex(records.index), terms=terms)
    stand = Stand(records, [0, 1], shapely.box(-9, -9, 200, 9), layers, competition_radius=15)
    history = next(histories_of(stand, [np.array([0, 0, 1, 2, 3, 4, 0, 1, 4])]))
    sample = Fall().rows(history).sample
    assert list(sample.response) == [0, 0, 0, 1, 1, 0]
    assert list(sample.size) == [60, 30, 200] * 2
    np.testing.assert_allclose(sample.covariates[:3], sample.covariates[3:], atol=1e-6)
    joined = among_trees(history, 0).iloc[0]
    assert list(joined) == pytest.approx([200, 1, 1 / (np.pi * 15**2)])


@given(st.integers(0, 2**32))
def test_no_column_tells_a_trees_own_height_or_volume(seed):
    rng = generator(seed)
    volume, height, own = rng.lognormal(5, 1, 400), rng.lognormal(2, 0.3, 400), rng.normal(size=400)
    x = own + np.log(volume) - 3 * np.log(height)
    stand = Stand(
        pd.DataFrame(),
        [0, 1],
        covariates=CovariateLayers(terms=Terms({"x": (0, 1), "size": (0, 1)})),
    )
    scans, values = (np.zeros(400, int), np.ones(400, int)), {"x": x, "size": np.log(height)}
    columns = columns_of(SimpleNamespace(stand=stand), values, [volume, height], scans, False)
    correlation = np.corrcoef(columns["x"], [np.log(volume), np.log(height), own])[0, 1:]
    assert np.abs(correlation[:2]).max() < 1e-4 and correlation[2] > 0.93
    assert columns["x"].mean() == pytest.approx(x.mean())
    np.testing.assert_array_equal(columns["size"], np.log(height))


def test_a_rare_class_stays_a_column_of_noughts_and_ones():
    """`check_sample` knows it by that, and else refuses its product with a number."""
    rng = generator(4)
    volume, x, is_yew = rng.lognormal(5, 1, 400), rng.normal(size=400), np.arange(400) == 7
    values = {"x": x, "species=yew": is_yew * 1.0, "x:species=yew": is_yew * x}
    layers = SimpleNamespace(terms=SimpleNamespace(columns=dict))
    history = SimpleNamespace(stand=SimpleNamespace(years=[0, 1], covariates=layers))
    columns = columns_of(history, values, [volume], (np.zeros(400, int), np.ones(400, int)), False)
    np.testing.assert_array_equal(columns["species=yew"], is_yew)
    check_sample(SimpleNamespace(response=x, size=volume, covariates=columns), "m³")


def test_a_number_that_a_later_table_lacks_drops_no_survivor_from_fall():
    rng = generator(5)
    volume = np.full((3, 60), 100.0) * [[1], [1.1], [1.2]]
    volume[1:, :20] = np.nan
    history = truly_linked(rng.uniform(0, 120, (60, 2)), volume, {"x": rng.normal(size=60)})
    history.stand.covariates.attributes.loc[history.stand.records["scan"] > 0, "x"] = np.nan
    sample = Fall().rows(history).sample
    assert (len(sample.response), sample.response.sum()) == (60 + 40, 20)


def test_competition_is_measured_anew_for_each_interval():
    places = generator(2).uniform(0, 120, (400, 2))
    volume = np.full((3, 400), 100.0) * [[1], [1.1], [1.2]]
    volume[1:, ::2] = np.nan
    history = truly_linked(places, volume, competition=["nd"])
    sample = Volume().rows(history).sample
    later, kept = sample.covariates["interval[2]"] == 1, survivors_of(history).status == "fitted"
    thinned = competition_indices(places[1::2], volume[1, 1::2], 15)["nd"][kept[1::2]]
    assert np.corrcoef(sample.covariates["nd"][later], thinned)[0, 1] > 0.999


@slow
@pytest.mark.parametrize("by_interval", [False, True])
def test_each_interval_has_its_own_level_and_if_asked_its_own_effects(by_interval):
    rng = generator(3)
    places, start, x = (
        rng.uniform(0, 300, (1500, 2)),
        rng.uniform(5, 30, 1500),
        rng.normal(size=1500),
    )
    x /= x.std(ddof=1)
    rises = rng.normal([0.3 + 0.05 * x, 0.1 + 0.05 * x * (1 + by_interval)], 0.05)
    heights = start + YEARS * np.vstack([0 * start, rises.cumsum(axis=0)])
    history = truly_linked(places, heights**2, {"x": x}, heights)
    summary = summary_of(history, rng, "height", by_interval=by_interval)["mean"]
    assert summary["interval[2]"] == pytest.approx(-0.2, abs=0.02)
    assert summary["beta[x]"] == pytest.approx(0.075 if by_interval else 0.05, abs=0.008)
    assert summary.get("beta[x:interval[2]]", 0) == pytest.approx(0.05 * by_interval, abs=0.012)
