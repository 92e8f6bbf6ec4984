from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from seeds import generator

from crownlink.core.errors import InputError
from crownlink.core.grid import Grid, Raster
from crownlink.core.outlines import interior
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.history.history import history_of
from crownlink.history.stand import Stand
from crownlink.linkage.types import LinkageDraw
from crownlink.outcomes.common.papers_growth import PapersGrowth
from crownlink.outcomes.volume import check_sample, warn_of_selection
from crownlink.paper.cautions import warn_of_misfit

# Each tree is its latent position, and its records as (scan, volume, LNV).
TREES = [
    ((30, 50), [(0, 40, 2), (0, 60, 6), (1, 120, 99)]),
    ((40, 50), [(0, 100, 0), (1, 999, 0), (2, 150, 0)]),
    ((50, 50), [(1, 200, 8), (2, 194, 0)]),
    ((50, 60), [(0, 10, 0), (0, 11, 0)]),
    ((15, 50), [(0, 100, 0), (1, 110, 0)]),
    ((80, 50), [(0, 100, 0), (1, 110, 0)]),
    ((50, 40), [(0, 100, 0), (1, 90, 0)]),
    ((50, 30), [(0, 100, 0), (1, 160, 0)]),
    *(((20 + i, 70), [(0, 100, i % 3), (1, 101 + i, 0)]) for i in range(15)),
]


def stand_and_draw(trees=TREES):
    rows = [(tree, *record) for tree, (_, records) in enumerate(trees) for record in records]
    records = pd.DataFrame(rows, columns=["tree", "scan", "volume", "lnv"]).assign(height=np.nan)
    grid = Grid(1.0).covering((0, 0, 75, 100))
    easting = Raster(grid.centre_of(*np.indices(grid.shape))[0], grid)
    scaling = {"east": (50, 10), "lnv": (0, 2)}
    layers = CovariateLayers(
        {"east": easting}, records[["lnv"]], Terms(scaling, {}, [("east", "lnv")])
    )
    stand = Stand(records, [0, 2, 5], interior(shapely.box(0, 0, 100, 100), 15), layers, (0.9, 1.6))
    return stand, LinkageDraw(records["tree"].to_numpy(), np.array([t[0] for t in trees], float))


def sample_of(stand, draw):
    return PapersGrowth().rows(history_of(stand, draw)).sample


def facts_of(stand, draw):
    return PapersGrowth().rows(history_of(stand, draw)).facts


def test_a_case_worked_out_by_hand():
    sample = sample_of(*stand_and_draw())
    np.testing.assert_allclose(sample.size[:4], [100, 100, 999, 200])
    np.testing.assert_allclose(sample.response[:4], [10, 449.5, -283, -2])
    np.testing.assert_allclose(
        sample.covariates[:4], [[-2, 2, -4], [-1, 0, 0], [-1, 0, 0], [0, 4, 0]]
    )
    assert list(sample.covariates) == ["east", "lnv", "east:lnv"]
    facts = facts_of(*stand_and_draw())
    assert {name[6:]: count for name, count in facts.items() if name.startswith("trees ")} == {
        "seen in one scan only": 1,
        "near the edge": 1,
        "without covariate data": 1,
        "outside the ratio bounds": 2,
        "fitted": 18,
    }


def test_the_ratio_filter_can_be_off_and_its_effect_is_reported(caplog):
    stand, draw = stand_and_draw()
    filtered, everyone = (
        facts_of(replace(stand, ratio_bounds=b), draw) for b in ((0.9, 1.6), None)
    )
    assert everyone["trees fitted"] == 20
    assert filtered["unfiltered_mean_growth"] == everyone["observed_mean_growth"]
    assert everyone["filtered_mean_growth"] == filtered["observed_mean_growth"]
    warn_of_selection(everyone, "m³")
    assert "ratio_bounds" not in caplog.text
    warn_of_selection(filtered, "m³")
    assert "from 5.15 to 4.33" in caplog.text


def test_samples_that_cannot_identify_the_model_are_refused():
    with pytest.raises(InputError, match=r"Too few trees.*1 near the edge"):
        sample_of(*stand_and_draw(TREES[:10]))
    sample = sample_of(*stand_and_draw())
    doubled = sample.covariates.assign(twice=2 * sample.covariates["east"] + 1)
    with pytest.raises(InputError, match="'twice' is constant or follows"):
        check_sample(replace(sample, covariates=doubled), "m³")
    with pytest.raises(InputError, match="Every linked tree grows by 0"):
        check_sample(replace(sample, response=0 * sample.response), "m³")


def test_a_curve_that_misses_the_data_is_reported(caplog):
    rng = generator(1)
    volume = rng.uniform(10, 500, 500)
    sample = sample_of(*stand_and_draw())
    sample = replace(sample, size=volume, response=rng.normal(volume / 20, 5))
    warn_of_misfit(sample, volume / 20, "m³")
    assert not caplog.text
    warn_of_misfit(sample, np.full(500, sample.response.mean()), "m³")
    assert "does not follow the data" in caplog.text


def test_losses_that_select_the_sample_are_reported(caplog):
    small_but_typical = [((30, 30 + i), [(0, 1, 0), (1, 9.66, 0)]) for i in range(2)]
    facts = facts_of(*stand_and_draw([*TREES[:6], *TREES[8:], *small_but_typical]))
    losses = {"trees near the edge": 30, "trees seen in one scan only": 100, "linkable": 100}
    warn_of_selection({**facts, **losses}, "m³")
    for expected in ("up to 50% of a size class", "59% of the linked trees lie", "Only 34%"):
        assert expected in caplog.text


def test_a_scan_in_other_units_is_reported(caplog):
    stand, draw = stand_and_draw()
    in_feet = stand.records.assign(volume=lambda r: r["volume"] * np.where(r["scan"], 35.3, 1))
    with pytest.raises(InputError, match=r"median ratio of volumes is 3\d.*units"):
        sample_of(replace(stand, records=in_feet), draw)
    warn_of_selection(facts_of(replace(stand, records=in_feet, ratio_bounds=None), draw), "m³")
    assert "the scans differ in units" in caplog.text
