"""Figures that rest on few trees, and the counts beside a clear-cut."""

import numpy as np
import pytest
import shapely
from seeds import generator
from stands_by_hand import census_from, evidence_from, history_from

from crownlink.census.counted import HEIGHT_NOISE, Counting
from crownlink.config.stand import CensusSettings
from crownlink.io.tables import write_csv, write_parquet
from crownlink.report.census import tables, words
from crownlink.report.census.results import CensusResults

ZONES = {"small": shapely.box(0, 0, 100, 10), "large": shapely.box(100, 0, 1000, 10)}


def few_in(census, zone):
    cautions = census.rows.loc[zone, "a"]["caution"].dropna()
    return cautions.str.extract(r"rests on only (\d+)")[0].dropna().astype(int).to_dict()


def results_of(folder, census):
    for name in ("summary", "flights", "doubts"):
        write_csv(folder / f"{name}.csv", getattr(census.tables, name))
    write_parquet(folder / "draws.parquet", census.tables.draws)
    return CensusResults.read(census.site, folder)


def test_a_small_zone_is_marked_in_the_file_and_the_tables(tmp_path):
    census = census_from([(20, 21)] * 100, zones=ZONES)
    marked = "height_growth", "volume_growth", "fall_rate", "ingrowth_rate"
    assert few_in(census, "small") == dict.fromkeys(marked, 10)
    assert few_in(census, "all") == few_in(census, "large") == {}

    results, column = results_of(tmp_path, census), "Height growth (m a year)"
    whole, small, large = tables.zone_tables(results, "a")[1][column]
    assert "†" in small and small.endswith("; only 10 trees)") and "†" not in whole + large
    assert tables.difference_table(results, "a")[column][0].endswith("only 10 trees)")
    assert "under 30 trees" in words.on_cautions(results)[-1]
    assert "under 30" not in " ".join(words.on_cautions(results, beside="the whole site's words"))


@pytest.mark.parametrize(("left", "is_marked"), [(1, True), (29, True), (30, False)])
def test_growth_goes_by_the_survivors_and_fall_by_all(tmp_path, left, is_marked):
    heights = np.array([(20, 21)] * left + [(20, np.nan)] * 50)
    census = census_from(heights, ~np.isnan(heights))
    marked = ("height_growth", "volume_growth", "ingrowth_rate") * is_marked
    assert few_in(census, "all") == dict.fromkeys(marked, left)
    text = " ".join(words.on_an_interval(results_of(tmp_path, census), "a"))
    assert (f"only {left} tree" in text) == is_marked


def test_the_fall_of_a_few_snags_is_marked():
    evidence = evidence_from([(30, 30)] * 6 + [(-30, -30)] * 94, scans=(0, 1))
    census = census_from([(20, 21)] * 100, evidence=evidence)
    assert few_in(census, "all") == {"fall_rate_dead": 6}


@pytest.mark.parametrize("trees", [1, 3, 10])
def test_a_few_trees_that_happen_to_agree_keep_their_errors(trees):
    heights = 20 + generator(1).normal((0, 1), 0.01, (trees, 2))
    census = census_from(heights, stand={"flight_bias": {"height": 0, "volume": 0}})
    sd = census.draws["all", "a", "height_growth"].std()
    assert sd == pytest.approx(HEIGHT_NOISE / np.sqrt(trees) / 2, rel=0.25)


@pytest.mark.parametrize("remnants", [0, 3])
def test_trees_on_planted_land_grew_in_however_tall(remnants):
    heights = np.array([(20, 21)] * remnants + [(0, 20)] * 50, float)
    counting = Counting(history_from(heights, heights > 0), CensusSettings())
    assert counting.is_counted().sum(axis=0).tolist() == [remnants, remnants + 50]
    assert counting.is_too_tall.sum() == 50


def test_no_tree_stands_in_a_bare_scan_over_brush_or_unknown_ground():
    heights = np.array([(20, 0), (3, 1.9), (20, np.nan)])
    assert history_from(heights, heights > 2).falls.all()


def test_a_young_plantation_is_not_beyond_belief(caplog):
    heights = np.array([(np.nan, 7)] * 50)
    census = census_from(heights, ~np.isnan(heights), years=(0, 8))
    assert census.rows.at[("all", "a", "ingrown"), "mean"] == 50 and not caplog.messages


def test_the_living_die_in_a_clear_cut_that_has_no_image():
    heights = np.array([(20, np.nan)] * 100)
    evidence = evidence_from([(30,)] * 10 + [(-30,)] * 90, scans=(0,))
    means = census_from(heights, ~np.isnan(heights), evidence=evidence).rows.loc["all", "a"]["mean"]
    assert means[["died", "fallen_dead", "mortality_rate"]].tolist() == pytest.approx([90, 10, 1])
