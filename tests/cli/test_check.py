"""What `crownlink check` finds in a sample of the data."""

import os
import struct
import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from seeds import generator
from sites import (
    CONES,
    SOUTH,
    UTM,
    WEST,
    cell_centres,
    cone_cloud,
    cone_heights,
    slope,
    write_las,
    write_tif,
)

from crownlink.cli import footprints
from crownlink.cli.command import main
from crownlink.config.scans import Scan
from crownlink.io.crs import make_frame
from crownlink.io.tree_tables import read_tree_tables

X, Y = cell_centres()


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """Returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(first, second, status=0, **keys):
        scans = [{"name": "a", "date": 2015, **first}, {"name": "b", "date": 2019, **second}]
        Path("site.yaml").write_text(yaml.safe_dump({"name": "forêt", "scans": scans, **keys}))
        assert main(["check"]) == status
        return "".join(capsys.readouterr())

    return run


def canopy(name, factor=1.0, added=0.0):
    return {"chm": write_tif(name, factor * cone_heights(X, Y) + added)}


def points(name, seed=1, change="z = z"):
    return {"points": write_las(name, cone_cloud(seed=seed).eval(change))}


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (lambda: canopy("b.tif", 1.1), "No faults found"),
        (lambda: canopy("b.tif", 3.3), "may be in feet"),
        (lambda: canopy("b.tif", added=0.2 * X), "a 'terrain' to subtract"),
        (lambda: points("b.laz"), "made differently"),
        (lambda: points("b.laz", change="z = 3.3 * z"), "may be in feet"),
        (
            lambda: points("b.laz") | {"terrain": write_tif("t.tif", slope(X, Y) - 1)},
            "1.00 m above",
        ),
    ],
)
def test_a_sample_shows_what_a_run_would_warn_of(check, later, expected):
    printed = check(canopy("a.tif"), later(), growth={"edge_buffer": 5})
    assert expected in printed and ("No faults" in printed) == (expected == "No faults found")


def cloud(name, points, **keys):
    return {"points": write_las(name, points), **keys}


def leaf_off():
    bare = cone_cloud(40, seed=2, normalised=True)
    bare.loc[generator(3).random(len(bare)) < 0.35, ["z", "classification"]] = 0, 2
    return bare


@pytest.mark.parametrize(
    ("later", "keys", "status", "expected"),
    [
        (lambda: cone_cloud(40, 2), {}, 0, "No faults found"),
        (lambda: cone_cloud(40, 2).assign(classification=1), {}, 1, "has no ground returns"),
        (lambda: cone_cloud(1, 2), {}, 0, "only 1.0 pulses per m²"),
        (lambda: cone_cloud(0.15, 2), {}, 1, "too few to show single trees"),
        (lambda: cone_cloud(10, 2), {"crowns": {"match_density": False}}, 0, "differ in pulses"),
        (leaf_off, {}, 0, "further into the crowns in scan 'b'"),
        (lambda: cone_cloud(40, 2), {"growth": {"edge_buffer": 15}}, 0, "Only 12% of the domain"),
    ],
)
def test_the_points_foretell_the_run(check, later, keys, status, expected):
    scans = cloud("a.las", cone_cloud(40)), cloud("b.las", later())
    assert expected in check(*scans, status, **{"growth": {"edge_buffer": 5}, **keys})


@pytest.mark.parametrize("source", ["points", "chm", "long files"])
def test_the_common_area_is_where_the_data_are(check, source, monkeypatch):
    """Each scan covers a triangle of its box, and they share a quarter of it."""
    if source == "long files":
        monkeypatch.setattr(footprints, "_POINTS_TO_READ", 1000)
        monkeypatch.setattr("crownlink.io.points._CHUNK", 100)
        monkeypatch.setattr("crownlink.io.points._POINTS_TO_TRY", 50)
    scans = []
    for name, part in (("a", "x / 60 > y / 40"), ("b", "x / 60 < 1 - y / 40")):
        if source == "chm":
            is_kept = pd.eval(part, local_dict=dict(zip("xy", cell_centres(0.25), strict=True)))
            heights = np.where(is_kept, cone_heights(*cell_centres(0.25)), -9999)
            scans.append({"chm": write_tif(f"{name}.tif", heights, cell=0.25)})
        else:
            whole = cone_cloud(20)
            scans.append(
                cloud(f"{name}.las", whole[(whole[["x", "y"]] - [WEST, SOUTH]).eval(part)])
            )
    assert "about 0.06 ha in common" in check(*scans)


def test_covariates_of_the_wrong_kind_are_named(check):
    scans = canopy("a.tif"), canopy("b.tif", 1.1)
    soil = {"soil": write_tif("soil.tif", (X // 20).astype("u1"))}
    assert "'classes: true'" in check(*scans, covariates={"rasters": soil})
    geopandas.GeoSeries([shapely.box(WEST, SOUTH, WEST + 9, SOUTH + 9)], crs=UTM).to_file("s.gpkg")
    assert "covariates.polygons" in check(*scans, 1, covariates={"rasters": {"soil": "s.gpkg"}})


@pytest.mark.parametrize("box", [[0] * 4, [WEST + 5060, WEST + 5000, SOUTH + 40, SOUTH]])
def test_zero_or_stale_header_bounds_give_way_to_the_points(check, box):
    scans = points("a.laz"), points("b.laz", seed=2)
    sound = check(*scans)
    with Path("b.laz").open("r+b") as file:
        file.seek(179)
        file.write(struct.pack("<4d", *box))
    assert check(*scans) == sound


def test_crowns_from_lidr_get_a_volume_from_height_and_area(check):
    for name in "ab":
        tops = shapely.points(CONES[:, :2] + [WEST, SOUTH])
        columns = {"treeID": [1, 2, 3, 4], "Z": CONES[:, 2], "convhull_area": [9, 10, 11, 12]}
        geopandas.GeoDataFrame(columns, geometry=tops, crs=UTM).to_file(f"{name}2015.gpkg")
    printed = check({"trees": "a2015.gpkg"}, {"trees": "b2015.gpkg"}, 1)
    assert "If 'convhull_area' is the crown's area, name it as the scan's 'columns.area'" in printed
    assert not main(["init", "2015=a2015.gpkg", "2019=b2015.gpkg", "--force"])
    scan = Scan(**yaml.safe_load(Path("site.yaml").read_text())["scans"][0])
    trees, _ = read_tree_tables(scan, make_frame(UTM, None, ""))
    np.testing.assert_allclose(trees["volume"], CONES[:, 2] * [9, 10, 11, 12])


@pytest.mark.slow
def test_an_ascii_locale_takes_accents(check):
    check(canopy("é.tif"), canopy("b.tif", 1.1))
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = Path(sys.executable).with_name("crownlink")
    assert "forêt" in subprocess.check_output([command, "check"], env=ascii_only, encoding="utf-8")
    subprocess.run([command, "run", "trees", "-c1"], env=ascii_only, check=True)
    assert Path("results/forêt/trees/a.parquet").exists()
