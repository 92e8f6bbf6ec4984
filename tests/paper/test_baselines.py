"""NDM and POM on cases small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
import shapely
from sites import SOUTH, WEST, extract, write_tif

from crownlink.config.scans import Scan
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.history.stand import Stand
from crownlink.io.crs import Frame
from crownlink.io.tree_tables import read_tree_tables
from crownlink.outcomes.common.survivors import survivors_of
from crownlink.paper.baselines import baseline_history, overlaid_history, read_overlaid_volumes


def stand_of(records, years=(0, 2), ratio_bounds=(0.9, 1.6)):
    layers = CovariateLayers({}, pd.DataFrame(), Terms({}))
    return Stand(
        records.assign(height=np.nan),
        years,
        shapely.box(-1e7, -1e7, 1e7, 1e7),
        layers,
        ratio_bounds,
    )


def nearest_history(stand):
    return baseline_history("ndm", stand, (), 1)


def overlaid_trees(stand, volumes, later_scan):
    return survivors_of(overlaid_history(stand, volumes, later_scan))


def test_ndm_sends_each_later_record_to_the_nearest_earlier_one():
    rows = [(0, 0, 100), (0, 4, 50), (0, 5, 30), (0, 50, 10), (1, 1, 70), (1, 1.9, 40), (1, 20, 36)]
    history = nearest_history(
        stand_of(pd.DataFrame(rows, columns=["scan", "x", "volume"]).assign(y=0.0))
    )
    # The other way round, the tree at 4 would take the record at 1.9, and that at 50 the one at 20.
    np.testing.assert_allclose(survivors_of(history).growth, [5, np.nan, 3, np.nan])
    np.testing.assert_allclose(history.positions[:, 0], [0, 4, 5, 50])


def test_ndm_goes_scan_by_scan():
    rows = [(0, 0, 100), (0, 5, 50), (1, 2, 110), (1, 7, 55), (2, 4, 130)]
    records = pd.DataFrame(rows, columns=["scan", "x", "volume"]).assign(y=0.0)
    np.testing.assert_allclose(
        survivors_of(nearest_history(stand_of(records, (0, 2, 5)))).growth, [6, 2.5]
    )


@pytest.mark.parametrize("cell", [1, 0.5])
def test_pom_lays_earlier_crowns_on_the_later_canopy(tmp_path, cell):
    earlier, later = np.zeros((40, 60)), np.zeros((40, 60))
    for column in (10, 20, 30, 40):
        earlier[10:13, column : column + 3] = 10
        earlier[11, column + 1] = 11
    later[9:14, 9:14] = 12  # taller and wider, but only the earlier 9 m² count
    later[10:13, 21:24] = 10  # moved by a metre
    later[10:13, 40:43], later[10, 40:43] = 12, np.nan  # the tree at 30 is gone
    first = extract(tmp_path, chm=write_tif(tmp_path / "a.tif", earlier))
    fine = np.kron(later, np.ones((round(1 / cell),) * 2))
    second = extract(tmp_path, chm=write_tif(tmp_path / "b.tif", fine, cell=cell))
    records = first.trees.reset_index(names="row").assign(scan=0)[::-1]
    volumes = read_overlaid_volumes([first.layers, first.canopy, second.canopy])

    trees = overlaid_trees(stand_of(records), volumes, 1)
    np.testing.assert_allclose(
        overlaid_history(stand_of(records), volumes, 1).positions - (WEST, SOUTH),
        [(x, 28.5) for x in (41.5, 31.5, 21.5, 11.5)],
    )
    np.testing.assert_allclose(trees.growth, [np.nan, -91 / 2, (60 - 91) / 2, (108 - 91) / 2])
    assert list(trees.status) == [
        "seen in one scan only",
        *2 * ["outside the ratio bounds"],
        "fitted",
    ]
    assert list(
        overlaid_trees(stand_of(records, ratio_bounds=None), volumes, 1).status[1:]
    ) == 3 * ["fitted"]


@pytest.mark.parametrize("columns", [{"volume_change": "whole"}, {"relative_change": "share"}])
def test_pom_from_a_table_that_carries_the_change(tmp_path, columns):
    text = "x,y,volume,whole,share\n1,1,100,20,0.2\n2,2,NA,1,1\n3,3,50,-10,-0.2\n4,4,10,NA,NA\n"
    (tmp_path / "a.csv").write_text(text)
    scan = Scan(name="a", date=2015, trees=tmp_path / "a.csv", columns=columns)
    read_tree_tables(scan, Frame())[0].to_parquet(tmp_path / "a.parquet")
    records = pd.read_parquet(tmp_path / "a.parquet").reset_index(names="row").assign(scan=0)
    trees = overlaid_trees(
        stand_of(records, (0, 4)), read_overlaid_volumes([tmp_path / "a.parquet"]), 1
    )
    np.testing.assert_allclose(trees.growth, [5, -2.5, np.nan])
    assert list(trees.status) == ["fitted", "outside the ratio bounds", "seen in one scan only"]
