"""The census's sums and intervals."""

import numpy as np
import pytest
import shapely
from censuses import census_beside_truth
from scipy.stats import norm
from seeds import generator
from stands_by_hand import census_from

from crownlink.simulation.zoned import ZonedForest

HALVES = {"west": shapely.box(0, 0, 500, 100), "east": shapely.box(500, 0, 1000, 100)}
EXACT = {"flight_bias": {"height": 0, "volume": 0}}


def limits(census, quantity, zone="all", scan="a"):
    return census.rows.loc[(zone, scan, quantity), ["mean", "q05", "q95"]].tolist()


def test_a_case_worked_out_by_hand():
    heights = [(20, 21)] * 6 + [(20, np.nan)] * 2 + [(20, 10), (4, 6), (3, 3.5), (np.nan, 30)]
    census = census_from(heights, ~np.isnan(heights), stand=EXACT)
    means = census.rows["mean"]["all"]
    assert means["a"].filter(regex="^(?!area|canopy_volume|biomass|carbon)").to_dict() == (
        pytest.approx(
            {
                "trees": 10,
                "unseen": 1,
                "at_risk": 9,
                "fallen": 2,
                "ingrown": 1,
                "broken": 1,
                "unbroken": 6,
                "fall_rate": 1 - (7 / 9) ** 0.5,
                "ingrowth_rate": 1 - (8 / 9) ** 0.5,
                "height_growth": 0.5,
                "volume_growth": 5,
                "canopy_change": 1755 / 1870 - 1,
            },
            abs=1e-3,
        )
    )
    assert means["b"][["area", "trees", "canopy_volume"]].tolist() == pytest.approx([1, 9, 1755])


def test_the_account_closes_and_zones_add_up_in_every_draw():
    rng = generator(1)
    heights = rng.uniform(2, 12, (1000, 1)) + rng.normal(0.4, 0.4, (1000, 3)).cumsum(axis=1)
    seen = rng.random(heights.shape) < 0.9
    seen[~seen.any(axis=1), 1] = True
    draws = census_from(heights, seen, (0, 2, 5), HALVES).draws
    for zone in ("all", *HALVES):
        for start, end in ("ab", "bc"):
            a, b = draws[zone, start], draws[zone, end]
            assert (b["trees"] == a["trees"] - a["fallen"] + a["ingrown"]).all()
            change = b["canopy_volume"] / a["canopy_volume"] - 1
            np.testing.assert_allclose(a["canopy_change"], change, atol=0.003)
    for count in ("trees", "fallen", "ingrown"):
        assert (draws["west", "b", count] + draws["east", "b", count]).equals(
            draws["all", "b", count]
        )
    assert draws["all", "a", "ingrown"].std() > 5


@pytest.mark.parametrize(
    ("keys", "height", "volume"),
    [
        ({}, 0.25, 0.05),
        ({"stand": {"flight_bias": {"height": 0.1}}}, 0.1, 0.05),
        ({"scans": {"a": {"sensor": "Gemini"}, "b": {"sensor": "Galaxy"}}}, 0.6, 0.15),
        ({"scans": {"a": {"sensor": "Gemini"}, "b": {"sensor": "gemini"}}}, 0.25, 0.05),
        ({"size": {"name": "basal area", "unit": "cm²"}}, 0, 0),
    ],
)
def test_intervals_hold_the_difference_between_flights(keys, height, volume):
    census, z = census_from([(20, 20)] * 100, **keys), norm.ppf([0.5, 0.05, 0.95])
    assert limits(census, "height_growth") == pytest.approx(height * z / 2, abs=0.01)
    assert limits(census, "canopy_change") == pytest.approx(np.expm1(volume * z), abs=0.02)
    assert limits(census, "volume_growth") == pytest.approx(200 * volume * z / 2, abs=20 * volume)


def test_the_headline_is_the_change_of_the_stocks_however_unlike_the_flights():
    census = census_from([(20, 21)] * 100, stand={"flight_bias": {"volume": 0.3}})
    assert limits(census, "canopy_change")[0] == pytest.approx(0.05, abs=0.002)


def test_trees_near_the_least_height_do_not_regress_to_the_mean():
    rng, trees = generator(4), 20_000
    heights = rng.uniform(3, 7, (trees, 1)) + np.array([0, 0.5]) + rng.normal(0, 0.35, (trees, 2))
    # Trees chosen by their first height would give 0.22.
    found = limits(census_from(heights, stand=EXACT), "height_growth")[0]
    assert found == pytest.approx(0.25, abs=0.012)


def test_a_table_of_stems_overlooks_none():
    heights = np.array([(20, 21)] * 30 + [(np.nan, 13)] * 10)
    census = census_from(heights, ~np.isnan(heights), size={"name": "diameter", "unit": "cm"})
    assert limits(census, "ingrown") == [10, 10, 10]


def test_a_flight_that_adds_to_one_interval_takes_from_the_next():
    draws = census_from([(20, 20, 20)] * 10, years=(0, 1, 2)).draws["all"]
    assert draws["a", "height_growth"].corr(draws["b", "height_growth"]) == pytest.approx(
        -0.5, abs=0.25
    )


@pytest.mark.parametrize("planted", [0, 0.1])
def test_the_flights_cancel_between_zones_and_each_trees_error_does_not(planted):
    is_east = np.arange(1000) % 100 >= 50
    heights = generator(2).normal(20, 0.3, (1000, 2)) + np.outer(is_east, [0, 2 * planted])
    draws = census_from(heights, zones=HALVES).draws.xs("height_growth", axis=1, level=2)
    gap, error = draws["east", "a"] - draws["west", "a"], 0.3 * np.sqrt(2 * 2 / 500) / 2
    assert gap.mean() == pytest.approx(planted, abs=4.5 * error)
    assert gap.std() == pytest.approx(error, rel=0.35)
    assert draws["east", "a"].std() == pytest.approx(0.125, rel=0.1)


def test_the_flights_make_no_ingrowth_where_nothing_grew_and_blur_it_where_trees_did():
    heights = np.linspace(3, 7, 1000)[:, None]
    mean, low, high = limits(census_from(heights + np.array([0, 0])), "ingrown")
    assert mean < 0.01 * 1000 and low == 0 and high == pytest.approx(250 * 0.25 * 1.645, abs=4)
    expected = 250 * (1 + 0.25 * norm.ppf([0.5, 0.05, 0.95]))
    found = limits(census_from(heights + np.array([0, 1])), "ingrown")
    assert found == pytest.approx(expected, abs=4)


@pytest.mark.parametrize(
    ("before", "after", "fuller", "words", "marked"),
    [
        (20, 20.8, 1.12, None, None),
        (
            20,
            20.1,
            1,
            "cannot be told from a difference between the flights: in height, 0.05 (",
            None,
        ),
        (20, 24, 1.7, "gain 2.00 m of height a year", "height_growth"),
        (6, 19.7, 30, "heights are in feet: give them in metres", "height_growth"),
        (20, 20.1, 1.3, "gain 14% of their volume a year", "canopy_change"),
        (4.5, 5.5, 1.8, "ingrowth is 100.0% of the trees a year", "ingrown"),
        (np.nan, 25, 1, "50 trees appear that are too tall", None),
    ],
)
def test_what_trees_cannot_do_is_said_and_marked(before, after, fuller, words, marked, caplog):
    heights = np.tile([before, after], (50, 1))
    census = census_from(heights, ~np.isnan(heights), volumes=np.tile([100, 100 * fuller], (50, 1)))
    assert words in caplog.text if words else not caplog.text
    doubted = census.rows["caution"].fillna("").str.contains("more than trees")
    assert doubted["all", "a", marked] if marked else not doubted.any()


def test_unlike_scans_mark_their_own_interval_and_no_other():
    sensors = {name: {"sensor": sensor} for name, sensor in zip("abc", "xyy", strict=True)}
    census = census_from([(20, 21, 22)] * 10, years=(0, 2, 4), scans=sensors)
    is_marked = census.tables.summary["caution"].fillna("").str.contains("sensors differ")
    summary = census.tables.summary.query("quantity != 'area'")
    is_touched = (summary["scan_b"].fillna(summary["scan_a"]) != "c").rename("caution")
    assert is_marked[summary.index].equals(is_touched)
    assert census.tables.flights["height_sd"].tolist() == [0.6, 0.25]


@pytest.mark.slow
def test_a_generated_forest_gives_its_true_counts_and_growth_by_zone(tmp_path):
    rng = generator(3)
    rows = census_beside_truth(tmp_path, ZonedForest.grown(210, 1.3, rng), False, rng)
    counts = rows.query("unit == 'trees'")
    assert len(counts) == 4 * (3 + 2 * 3)
    assert ((counts["mean"] - counts["truth"]).abs() <= np.maximum(0.1 * counts["truth"], 10)).all()
    for quantity, within in (("height_growth", 0.04), ("canopy_change", 0.02)):
        ours = rows.xs(quantity, level="quantity")
        assert ours["mean"].to_numpy() == pytest.approx(ours["truth"], abs=within)
