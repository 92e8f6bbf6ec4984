"""What the data do not give is passed over, with its reason, from a draw to the console."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats
from seeds import generator
from stands_by_hand import history_from

import crownlink
from crownlink.cli.findings import on_the_fits
from crownlink.config.site import parse_config
from crownlink.fitting.nuts import Fit
from crownlink.fitting.own_means import MEAN, with_own_means
from crownlink.io.outcomes import why_not_fitted, write_not_fitted
from crownlink.io.tables import write_csv
from crownlink.linkage.types import LinkageDraw
from crownlink.outcomes.common.outcome import NothingToFitError
from crownlink.outcomes.fall import Fall
from crownlink.outcomes.height import Height
from crownlink.outcomes.volume import Volume, warn_of_selection
from crownlink.report.methods.text import methods_text
from scripts import run_script

SCANS = [{"name": name, "date": year, "trees": name} for name, year in (("a", 2015), ("b", 2019))]
SITE = parse_config({"name": "x", "scans": SCANS, "growth": {"outcomes": ["volume", "fall"]}})


def history_with(heights, **keys):
    heights = np.array(heights, float)
    history = history_from(heights, heights > 0, **keys)
    return replace(history, stand=replace(history.stand, interior=shapely.box(0, 0, 1e3, 1e3)))


def plan(method, model, outcomes=("volume",)):
    keys = {"measure": {}, "has_canopies": False, "form": {}, "seed": 1, "is_bounded": False}
    return {"name": [method, model], "outcomes": outcomes, **keys}


@pytest.mark.parametrize(
    ("outcome", "left", "reason"),
    [
        (Volume, 0, "^No tree stands in two scans"),
        (Height, 0, "^No tree stands in two scans"),
        (Volume, 3, r"\(100 seen in one scan only, 3 to fit\); it takes 10\.$"),
        (Height, 3, r"3 to fit\); it takes 20\.$"),
        (Fall, 3, "nearly all of the trees are gone"),
    ],
)
def test_the_reasons_after_a_clear_cut(outcome, left, reason):
    with pytest.raises(NothingToFitError, match=reason):
        outcome().rows(history_with([(20, 21)] * left + [(20, 0)] * 100))


def test_a_heavy_thinning_is_not_taken_for_misalignment(caplog):
    history = history_with([(20, 21)] * 20 + [(20, 0)] * 100)
    warn_of_selection(Volume().rows(history).facts, "m³")
    assert not caplog.messages
    unlinked = history_with([(20, 21)] * 20 + [(20, 0), (0, 20)] * 50)
    warn_of_selection(Volume().rows(unlinked).facts, "m³")
    assert "misaligned" in caplog.text


def test_a_risk_leaves_out_the_interval_of_a_clear_cut():
    history = history_with([(20, 0, 0)] * 15 + [(20, 21, 0)] * 85, years=(0, 2, 4))
    sample, facts, _ = Fall().rows(history)
    assert (len(sample.response), sample.response.sum()) == (100, 15)
    assert (facts["trees that fell"], facts["clear_cuts"]) == (15, 1)
    with pytest.raises(NothingToFitError, match=r"0 of 100 crowns.*leaves out any interval"):
        Fall().rows(history_with([(20, 21, 0)] * 100, years=(0, 2, 4)))


def test_a_later_draw_with_too_few_trees_leaves_a_reason(tmp_path):
    stand = history_with([(20, 21)] * 12, has_canopies=False).stand
    unlinked = LinkageDraw(np.arange(24), stand.records[["x", "y"]].to_numpy())
    (tmp_path / "pilot/volume").mkdir(parents=True)
    (tmp_path / "pilot/volume/setup.json").touch()
    with (
        mock.patch("crownlink.history.stand.read_stand", return_value=stand),
        mock.patch("crownlink.linkage.checkpoints.read_draw", return_value=unlinked),
        mock.patch("crownlink.fitting.storage.read_setup"),
    ):
        run_script(
            "fit_draws",
            input={"pilot": tmp_path / "pilot", "draws": None},
            output={"folder": tmp_path / "5-9"},
            params={"stand": {}, "plan": plan("la", "spline"), "samples": 100},
            wildcards={"start": 5, "end": 9, "fit": "la_spline"},
        )
    assert why_not_fitted(tmp_path / "5-9/volume").startswith("In linkage draw 5: No tree")


def test_reasons_reach_the_console_and_open_results(tmp_path):
    fits, growth = tmp_path / "fits", tmp_path / "growth"
    write_not_fitted(fits / "la_spline/pilot/fall", "None fell.")
    for fit in ("la_spline", "la_skew_t"):
        write_not_fitted(fits / fit / "5-9/volume", "Too few.")
    plans = [plan("la", "spline", ("volume", "fall")), plan("la", "skew_t"), plan("ndm", "skew_t")]
    run_script(
        "pool_fits",
        input={
            "pilots": [fits / fit / "pilot" for fit in ("la_spline", "la_skew_t", "ndm_skew_t")],
            "batches": list(fits.glob("*/5-9")),
        },
        output={
            **{key: growth / f"{key}.csv" for key in ("summary", "fits", "scores", "checks")},
            "notes": [None] * 3,
        },
        params={"plans": plans, "asides": [""] * 3},
    )
    assert on_the_fits(tmp_path, SITE)[1:] == [
        "  Growth in crown volume and the paper's curve were not fitted. Too few.",
        "  Risk of loss was not fitted. None fell.",
    ]
    results = crownlink.open_results(tmp_path)
    too_few = dict.fromkeys(("volume", "la_skew_t", "ndm_skew_t"), "Too few.")
    assert results.not_fitted == {"fall": "None fell.", **too_few}
    for ask in (results.draws, lambda: results.draws("ndm"), lambda: results.table("volume")):
        with pytest.raises(crownlink.CrownlinkError, match=r"not fitted\. Too few"):
            ask()


@pytest.mark.parametrize(("trees", "is_marked"), [(12.4, True), (30, False)])
def test_the_console_says_how_few_trees_were_fitted(tmp_path, trees, is_marked):
    summary = {"parameter": ["typical_growth", MEAN], "mean": 2, "q05": 1, "q95": 3}
    write_csv(tmp_path / "growth/volume/summary.csv", pd.DataFrame(summary))
    write_csv(tmp_path / "growth/volume/fits.csv", pd.DataFrame({"trees_fitted": [trees]}))
    cautions = [line for line in on_the_fits(tmp_path, SITE) if "rests on" in line]
    assert cautions == ["    This rests on only 12 trees."] * is_marked


def test_the_net_mean_of_ten_trees_has_students_interval():
    rng = generator(1)
    history = history_with(20 + rng.normal(0, 0.3, (10, 2)), has_canopies=False)
    sample = Volume().rows(history).sample
    fit = Fit(pd.DataFrame({"first": np.zeros(100_000)}), pd.DataFrame(), 0, 1, True)
    limits = with_own_means(fit, sample, (), rng).draws[MEAN].quantile([0.05, 0.95])
    low, high = stats.ttest_1samp(sample.response, 0).confidence_interval(0.9)
    assert np.ptp(limits) == pytest.approx(high - low, rel=0.02)


@pytest.mark.parametrize(
    ("outcomes", "said", "unsaid"),
    [((), "No model", "Stan"), (("fall",), "annual hazard", "model growth")],
)
def test_the_methods_claim_no_fit_that_was_not_made(outcomes, said, unsaid):
    blocks = pd.DataFrame({"block": [1], "sweeps": [500]})
    text, _ = methods_text(SITE, {"crownlink": "1", "stan": "2"}, blocks, "", outcomes, methods=())
    assert said in text and unsaid not in text
