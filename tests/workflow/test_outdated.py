"""No result outlives what it was made from, whatever the target and the files' times."""

import os

import geopandas
import pandas as pd
import pytest
from pyproj import Transformer
from runs import run
from sites import SOUTH, UTM, WEST, cell_centres, cone_heights, write_tif

pytestmark = pytest.mark.slow


def table(path, shift=0.0, crs=UTM, volume=50):
    x, y = (axis.ravel() for axis in cell_centres(8))
    x, y = Transformer.from_crs(UTM, crs, always_xy=True).transform(x + WEST + shift, y + SOUTH)
    points = geopandas.points_from_xy(x, y)
    geopandas.GeoDataFrame(
        {"volume": volume + pd.RangeIndex(len(x))}, geometry=points, crs=crs
    ).to_file(path)


def test_an_older_file_in_another_crs_moves_all_scans_to_its_frame(tmp_path):
    table(tmp_path / "older.gpkg", crs="EPSG:32610")
    table(tmp_path / "a.gpkg")
    write_tif(tmp_path / "b.tif", cone_heights(*cell_centres()))
    scans = [
        {"name": "a", "date": 2020, "trees": "a.gpkg"},
        {"name": "b", "date": 2021, "chm": "b.tif"},
    ]
    config, tops = {"name": "site", "scans": scans}, tmp_path / "results/site/trees/b.gpkg"
    run(tmp_path, config, "trees")
    before = geopandas.read_file(tops, layer="tops")
    (tmp_path / "older.gpkg").replace(tmp_path / "a.gpkg")
    run(tmp_path, config, "trees")
    after = geopandas.read_file(tops, layer="tops")
    assert after.crs == "EPSG:32610"
    assert after.to_crs(UTM).distance(before.union_all()).max() < 1.5


def test_narrow_idle_and_failed_runs_leave_no_old_census(tmp_path):
    table(tmp_path / "a.gpkg")
    config = {"name": "site", "scans": [{"name": "a", "date": 2020, "trees": "a.gpkg"}]}
    results = tmp_path / "results/site"
    page, aside = results / "stand/census.html", results / "outdated/stand/census.html"
    run(tmp_path, config, "stand")
    (notes := results / "stand/notes.txt").write_text("The user's own.")
    os.utime(tmp_path / "a.gpkg")
    run(tmp_path, config, "trees", "--forcerun", "import_trees")
    assert page.exists()

    printed = run(tmp_path, {**config, "stand": {"min_height": 9}}, "trees")
    assert "Nothing to be done" in printed and "no longer follow" in printed
    assert aside.exists() and not page.exists() and not (results / "stand/summary.csv").exists()
    assert notes.exists() and (results / "domain.gpkg").exists()
    run(tmp_path, config, "stand")
    assert page.exists() and not aside.parents[1].exists()

    (tmp_path / "a.gpkg").write_text("damaged")
    run(tmp_path, config, "stand", fails=True)
    assert aside.exists() and not page.exists()
