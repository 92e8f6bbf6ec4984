"""The published equations, against figures worked out by hand and against weighed trees."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from shared_data import shared
from stands_by_hand import census_from, stand_from
from weighed_sites import sites_against_equations

from crownlink.allometry.calibration import Calibration
from crownlink.allometry.crowns import equations_of, predicted
from crownlink.allometry.stems import stem_biomass
from crownlink.config.allometry import AllometrySettings
from crownlink.config.field import FieldSurvey
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.history.biomass import weighed
from crownlink.history.history import histories_of

GYMNOSPERM, ANGIOSPERM = np.array([0.109 * 200**1.79, 0.016 * 200**2.013]) * np.exp(0.204**2 / 2)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [np.sqrt(GYMNOSPERM * ANGIOSPERM)] * 4),
        ({"biomass": (0.5, 1.5)}, [0.5 * 200**1.5] * 4),
        (
            {"group": "angiosperm", "covariate": "kind", "groups": {"pine": "gymnosperm"}},
            [GYMNOSPERM, ANGIOSPERM, GYMNOSPERM, ANGIOSPERM],
        ),
    ],
)
def test_each_record_gets_its_groups_equation(keys, expected):
    kinds = pd.DataFrame({"kind": [0, 1, 2, np.nan]})
    layers = CovariateLayers(
        terms=Terms({}, {"kind": ["pine", "oak", "Gymnosperm"]}), attributes=kinds
    )
    equations = equations_of(AllometrySettings(**keys), kinds, np.ones(4), layers)
    assert predicted(equations, "biomass", np.full(4, 200)) == pytest.approx(expected)
    assert predicted(equations, "dbh", np.full(4, 200)) == pytest.approx(40.56, abs=0.01)


def test_a_stem_has_its_own_weight_or_its_genuss_equation():
    table = pd.read_csv(shared("allometry/chojnacky2014.csv")).set_index("id")
    species = {
        "Pinus sylvestris": "C9",
        "FAGUS": "H10",
        "Tilia sp.": "H13",
        "XYZ": "C8",
        None: "C8",
    }
    stems = pd.DataFrame(
        {"species": [*species, None], "dbh": 40.0, "biomass": [np.nan] * 5 + [700]}
    )
    rows = table.loc[list(species.values())]
    expected = [*np.exp(rows["b0"] + rows["b1"] * np.log(40)), 700]
    assert list(stem_biomass(stems, FieldSurvey(stems="a"), "gymnosperm")) == pytest.approx(
        expected
    )


def test_chaves_equation_fills_in_a_missing_height():
    dbh = np.linspace(10, 60, 21)
    stems = pd.DataFrame({"species": "", "dbh": dbh, "height": 4 * dbh**0.5, "biomass": np.nan})
    expected = 0.0673 * (0.7 * dbh**2 * stems["height"]) ** 0.976
    stems.loc[5, "height"] = np.nan
    survey = FieldSurvey(stems="a", equation="chave", wood_density=0.7)
    assert list(stem_biomass(stems, survey, "mixed")) == pytest.approx(list(expected))


def test_a_redrawn_outline_moves_no_biomass_between_scans():
    volumes = np.array([(300.0, 300), (300, 330)])
    stand = stand_from([(20, 20), (20, 22)], volumes=volumes)
    areas = np.array([10, 40, 20, 20.0])
    equations = equations_of(AllometrySettings(biomass=(1, 2)), stand.records, areas, None)
    (history,) = histories_of(replace(stand, equations=equations), [stand.records["tree"]])
    (first, second), (before, after) = weighed(history)
    assert first == pytest.approx(second) == 20**2 * 4 * 20 / np.pi
    assert after / before == pytest.approx(1.1 * 1.1)


def test_the_census_parts_its_change_and_knows_it_better_than_the_stock():
    heights = np.array([(20, 21)] * 80 + [(20, np.nan)] * 10 + [(20, 12)] * 5 + [(4, 6)] * 5)
    census = census_from(heights, ~np.isnan(heights), allometry={"biomass": [1, 2]})
    before, after, rows = (
        census.draws["all", "a"],
        census.draws["all", "b"],
        census.rows.loc["all", "a"],
    )
    np.testing.assert_allclose(before["biomass_change"], (after["biomass"] - before["biomass"]) / 2)
    parts = before.eval("biomass_growth + biomass_ingrowth - biomass_loss")
    np.testing.assert_allclose(parts, before["biomass_change"])

    tonnes = heights**2 * 4 * (10 / 0.78) / np.pi / 1000
    stock, lost = tonnes[:95, 0].sum(), 15 * tonnes[0, 0] - 5 * tonnes[90, 1]
    assert rows.at["biomass", "mean"] == pytest.approx(stock, rel=0.03)
    assert rows.at["biomass_loss", "mean"] == pytest.approx(lost / 2, rel=0.05)
    assert rows.at["carbon", "mean"] == pytest.approx(0.4713 * stock, rel=0.04)
    relative = rows.loc["biomass_relative_change"]
    assert relative["mean"] == pytest.approx(np.nansum(tonnes[:, 1]) / stock - 1, abs=0.015)
    assert rows.at["biomass", "q95"] > 2 * stock and relative["q95"] - relative["q05"] < 0.3


def test_stems_make_up_for_the_offset_of_the_scan_that_they_calibrate():
    calibration = Calibration("plots", {}, tree_error=0, scan=1)
    rows = (
        census_from([(20, 20)] * 10, calibration=calibration).rows.xs("biomass", level=2).loc["all"]
    )
    assert list(rows["q95"] / rows["q05"] > 1.1) == [True, False]


def test_uncalibrated_intervals_cover_most_real_sites():
    shared("allometry")
    assert (sites_against_equations().groupby(["data", "groups"])["covered"].mean() >= 0.8).all()
