import numpy as np
import pandas as pd
import pytest
import shapely
from growing_stands import field
from scipy import stats
from scipy.special import ndtri
from seeds import generator
from stands_by_hand import history_from

from crownlink.history.history import histories_of
from crownlink.history.overlay import Overlay
from crownlink.history.rates import away_from_the_border, rate_table
from crownlink.history.stand import Stand


def rate_of_loss(rng, shared, spatial=True):
    """A fifth of the trees are lost in a year, by a cause of which neighbours share a part."""
    places = rng.uniform(0, 400, (1200, 2))
    cause = np.sqrt(shared) * field(rng, places, 20) + np.sqrt(1 - shared) * rng.normal(size=1200)
    tree = np.concatenate([np.arange(1200), np.flatnonzero(cause > ndtri(0.2))])
    records = pd.DataFrame(places[tree], columns=["x", "y"]).assign(volume=5.0, height=np.nan)
    records["scan"] = (records.index >= 1200).astype(int)
    counted = np.ones(len(tree), bool)
    rates = rate_table(
        histories_of(Stand(records, [0, 1]), [tree] * 8), counted, "ab", rng, spatial
    )
    return rates.iloc[0]


@pytest.mark.parametrize(
    ("shared", "spatial", "coverage"), [(0.5, True, (0.78, 1)), (0.5, False, (0, 0.6))]
)
def test_rates_allow_for_losses_in_patches(shared, spatial, coverage):
    rng = generator(1)
    rates = pd.DataFrame(rate_of_loss(rng, shared, spatial) for _ in range(150))
    assert coverage[0] < ((rates["q05"] < 0.2) & (rates["q95"] > 0.2)).mean() < coverage[1]
    assert rates["mean"].mean() == pytest.approx(0.2, abs=0.02)


def test_independent_losses_keep_the_binomials_error():
    rng = generator(2)
    sds = [rate_of_loss(rng, 0)["sd"] for _ in range(30)]
    assert np.median(sds) == pytest.approx(np.sqrt(0.2 * 0.8 / 1200), rel=0.07)


def test_rates_match_a_case_worked_out_by_hand():
    # 100 small trees, of which 19 are lost, and 100 large ones, which are all split later on.
    tree = np.r_[0:200, 19:200, 100:200, 200:209]
    scan = np.repeat([0, 1], [200, 290])
    volume = np.r_[np.repeat([10, 90, 10, 45], [100, 100, 81, 200]), [10] * 9].astype(float)
    records = pd.DataFrame({"scan": scan, "volume": volume, "x": 0.0, "y": 0.0, "height": np.nan})
    histories = histories_of(Stand(records, [0, 2]), [tree] * 200)
    rates = rate_table(histories, np.ones(490, bool), "ab", generator(1), spatial=False)
    rates = rates.set_index(["rate", "size_class"])
    for key, changed, trees in [
        (("loss", "all"), 19, 200),
        (("loss", "10 to 45"), 19, 100),
        (("gain", "all"), 9, 190),
        (("gain", "90 or more"), 0, 100),
    ]:
        expected = 1 - np.sqrt(
            1 - stats.beta.ppf([0.05, 0.5, 0.95], changed + 0.5, trees - changed + 0.5)
        )
        assert list(rates.loc[key, ["trees", "events", "events_sd"]]) == [trees, changed, 0]
        np.testing.assert_allclose(
            rates.loc[key, ["q05", "q50", "q95"]].astype(float), expected, atol=0.002
        )


def test_records_near_the_border_are_left_out_of_the_rates():
    records, plot = pd.DataFrame({"x": [3, 6, 45], "y": 45}), shapely.box(0, 0, 90, 90)
    assert list(away_from_the_border(records, plot, 0)) == [False, True, True]
    assert list(away_from_the_border(records, plot, 2)) == [False, False, True]


def test_rates_count_fall_among_the_earlier_trees_and_ingrowth_among_the_later():
    # Of 200 trees, 20 fall, 30 more go unsegmented and 10 break; and 50 grow in.
    tree, scan = np.r_[0:200, 50:250], np.repeat([0, 1], 200)
    records = pd.DataFrame({"scan": scan, "volume": 1.0, "height": 20.0, "x": 0.0, "y": 0.0})
    records.loc[200:209, "height"] = 12.0
    remaining = np.ones((400, 2))
    remaining[:20, 1] = remaining[350:, 0] = 0
    stand = Stand(records, [0, 1], overlay=Overlay(*[np.ones((0, 2))] * 4, remaining))
    rates = rate_table(histories_of(stand, [tree] * 50), scan >= 0, "ab", generator(1), False)
    found = rates.query("size_class == 'all'").set_index("rate")["mean"].to_dict()
    expected = {"loss": 0.25, "gain": 0.25, "fall": 0.1, "ingrowth": 0.25, "breakage": 0.05}
    assert found == pytest.approx(expected, abs=0.008)


def test_a_clear_cut_has_the_rate_of_the_census():
    heights = np.tile([20.0, 0.0], (50, 1))
    history = history_from(heights, heights > 0, years=(0, 5))
    rates = rate_table([history], np.ones(50, bool), "ab", generator(1)).query("rate == 'fall'")
    assert len(rates) > 1 and (rates[["mean", "q05"]] == 1).all(axis=None)
