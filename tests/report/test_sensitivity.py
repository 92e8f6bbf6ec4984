"""What is said to hold under all settings, which matches the stems, and how pages show it."""

import numpy as np
import pandas as pd
import pytest
from seeds import shifted
from stands_by_hand import census_from

from crownlink.allometry.calibration import published
from crownlink.analysis.settings import stacked, stem_scores, warn_of_unsettled
from crownlink.core.atomic import write_json, write_text
from crownlink.report.census.results import CensusResults
from crownlink.report.sensitivity import words
from crownlink.report.sensitivity.comparison import Comparison
from crownlink.report.sensitivity.pages import NOT_RUN, PASSAGES, update_pages
from crownlink.report.sensitivity.passages import passages

WIDE = {"crowns.window": {"intercept": 5.0, "slope": 0.0}}


def forest(trees, fallen, rise):
    heights = np.array([(20, 20 + rise)] * (trees - fallen) + [(20, np.nan)] * fallen)
    return census_from(heights, ~np.isnan(heights))


@pytest.fixture(scope="module")
def base():
    return forest(200, 60, 2)


def compared(base, other, changes=WIDE):
    tables = base.tables
    census = CensusResults(
        base.site, None, tables.summary, tables.flights, tables.doubts, published(0.7)
    )
    summary = stacked({"base": tables.summary, "other": other.tables.summary})
    return Comparison(census, summary, {"other": changes})


def said(comparison):
    return [dict(line.split(": ", 1) for line in lines) for lines in words.conclusions(comparison)]


def test_rates_hold_where_only_the_count_moves(base):
    comparison = compared(base, forest(100, 30, 2))
    holding, moving = said(comparison)
    assert holding["Loss of trees"] == "16.3% a year."
    assert holding["Growth in height"] == "a gain, 1.0 m a year."
    assert holding["Change in canopy volume"].startswith("a loss")
    assert moving["Trees in a"] == (
        "from 100 under “other” to 200 under “base”, where the census states 200."
    )
    assert not {"Loss of trees", "Growth in height"} & set(moving)
    assert "by −50% to +0%" in words.on_the_count(comparison)


def test_a_rate_that_moves_and_a_gain_that_goes_do_not_hold(base):
    holding, moving = said(compared(base, forest(200, 30, 0)))
    assert moving["Growth in height"].startswith("a gain under “base”; no clear change under “o")
    assert moving["Loss of trees"].startswith("from 7.8% a year under “other” to 16.3% a year")
    assert not {"Loss of trees", "Growth in height"} & set(holding)
    assert holding["Trees in a"] == "200."


def test_a_gain_holds_though_its_size_moves(base):
    holding, moving = said(compared(base, forest(200, 60, 4)))
    assert holding["Growth in height"] == "a gain, though its size moves."
    assert "2.0 m a year under “other”" in moving["Growth in height"]


def test_another_least_height_is_no_doubt_about_the_count(base):
    comparison = compared(base, forest(100, 30, 2), {"stand.min_height": 10.0})
    holding, moving = said(comparison)
    assert "Trees in a" not in holding | moving and "Loss of trees" in holding
    assert "no setting tried that" in words.on_the_count(comparison)


def matched(seen, false_tops):
    """100 stems in a row, of which `seen` in each ten make a top, and the crowns among them."""
    x = 5.0 * np.arange(100)
    is_seen = np.arange(100) % 10 < seen
    where = {"y": 0.0, "plot": "p", "scan": "a"}
    stems = pd.DataFrame({"stem": x, "x": x, "detected": 1.0 * is_seen, "basal_area": 1.0, **where})
    tops = [(x[is_seen], 20, 0), (x[:false_tops], 20, 1), (x, 3, 1)]  # the last are shrubs
    crowns = [pd.DataFrame({"x": at, "height": h, "no_stem": p, **where}) for at, h, p in tops]
    return stems.assign(status="live", years_off=0), pd.concat(crowns)


def test_the_best_setting_neither_hides_stems_nor_invents_crowns():
    found = {"base": matched(5, 0), "narrow": matched(10, 100), "right": matched(9, 0)}
    scores = stem_scores(found, 5, shifted(1))
    assert list(scores["score"]) == pytest.approx([2 / 3, 2 / 3, 18 / 19], abs=1e-4)
    sentence = words.on_the_stems(scores, has_plots=True)
    assert sentence.startswith("“right” matches the stems best: 100% of its crowns have a stem")
    assert "clearly ahead of your config" in sentence and "chance" not in sentence


def test_a_slight_lead_may_be_chance():
    scores = stem_scores({"base": matched(8, 0), "narrow": matched(9, 13)}, 5, shifted(1))
    assert scores["score"].diff().iloc[1] < 0
    assert "lead over “narrow” may be chance" in words.on_the_stems(scores, has_plots=True)


def test_a_sample_of_stems_names_no_best_setting():
    scores = stem_scores({"base": matched(2, 100), "wide": matched(2, 50)}, 5, shifted(1))
    assert "cannot tell which setting" in words.on_the_stems(scores, has_plots=False)


def test_only_chains_that_disagree_are_warned_of(caplog):
    warn_of_unsettled("fine", pd.DataFrame({"r_hat": [1.05, np.nan]}))
    warn_of_unsettled("stuck", pd.DataFrame({"r_hat": [1.05, 1.6]}))
    assert len(caplog.messages) == 1 and "'stuck'" in caplog.messages[0]


def test_pages_show_the_comparison_only_while_it_is_current(tmp_path, base):
    empty = f"<!--sensitivity count-->{NOT_RUN}<!--end--> <!--sensitivity section--><!--end-->"
    write_text(page := tmp_path / "report.html", empty)
    written = page.stat().st_mtime_ns
    comparison = compared(base, forest(100, 30, 2), {**WIDE, "allometry.covariate": "<i>\\1"})
    write_json(tmp_path / PASSAGES, passages(comparison, None, []))
    write_text(summary := tmp_path / "sensitivity/summary.csv", "")
    update_pages(tmp_path)
    text = page.read_text(encoding="utf-8")
    assert "Holds under every setting" in text and NOT_RUN not in text and "&lt;i&gt;\\1" in text
    assert page.stat().st_mtime_ns == written
    summary.unlink()
    update_pages(tmp_path)
    assert page.read_text(encoding="utf-8") == empty
