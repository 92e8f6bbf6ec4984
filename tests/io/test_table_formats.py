"""Workbooks and vector files give the trees that a clean CSV gives."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from sites import SOUTH, UTM, WEST

from crownlink.config.scans import Scan
from crownlink.core.errors import InputError
from crownlink.io.crs import make_frame
from crownlink.io.site_frame import site_frame
from crownlink.io.tree_tables import read_tree_tables
from crownlink.io.vectors import chosen_domain

TREES = pd.DataFrame(
    {
        "id": ["007", "é1", "12"],
        "x": WEST + np.array([10.5, 30, 50.125]),
        "y": SOUTH + np.array([20.25, 40, 5]),
        "volume": [1234.5, 2, 1.234],
    }
)
TOPS = geopandas.GeoDataFrame(
    TREES[["id", "volume"]], geometry=geopandas.points_from_xy(TREES["x"], TREES["y"]), crs=UTM
)


def read(path, frame=None, crs=None, **keys):
    scan = Scan(name="a", date=2020, trees=path, **keys)
    frame = frame or site_frame(**scan.frame_inputs(crs))
    return *read_tree_tables(scan, frame), frame


def assert_same(trees):
    pd.testing.assert_frame_equal(trees[list(TREES)], TREES, rtol=0, atol=1e-3)


def workbook(path, **sheets):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        for name, rows in sheets.items():
            sheet = book.book.create_sheet(name)
            for row in rows:
                sheet.append(list(row))
    return path


def test_a_workbook_as_people_keep_one(tmp_path):
    rows = TREES.to_numpy().tolist()
    rows[2][0], rows[0][3] = 12, "1234,5"  # an id stored as a number, and a number as text
    untidy = [["Plot 7"], [], ["ID", " X", "Y ", "Volume"], rows[0], [], *rows[1:]]
    assert_same(read(workbook(tmp_path / "a.xlsx", notes=[["By Ana"]], trees=untidy))[0])
    untidy[5][3] = "dead"
    with pytest.raises(InputError, match=r"a\.xlsx, row 6: 'dead' in column 'Volume'"):
        read(workbook(tmp_path / "a.xlsx", trees=untidy))


def test_a_sheet_or_layer_is_never_guessed(tmp_path):
    other = TREES.assign(volume=9)
    sheets = {n: [list(TREES), *t.to_numpy()] for n, t in (("2019", other), ("2020", TREES))}
    TOPS.assign(volume=9).to_file(tmp_path / "a.gpkg", layer="2019")
    TOPS.to_file(tmp_path / "a.gpkg", layer="2020")
    for path in (workbook(tmp_path / "a.xlsx", **sheets), tmp_path / "a.gpkg"):
        assert_same(read(path, layer=2020)[0])
        with pytest.raises(InputError, match=r"\(2019, 2020\). Name one as the scan's 'layer'"):
            read(path)
        with pytest.raises(InputError, match="Did you mean '2020'"):
            read(path, layer="2020 ")


@pytest.mark.parametrize("name", ["été 1.gpkg", "été 1.shp", "été 1.geojson"])
def test_geometry_gives_the_positions_and_the_crs(tmp_path, name):
    TOPS.assign(x=0, y=0).to_file(tmp_path / name)
    trees, _, frame = read(tmp_path / name)
    assert_same(trees)
    assert frame.crs == UTM
    TOPS.to_crs(32610).to_file(tmp_path / name)
    assert_same(read(tmp_path / name, frame)[0])


def test_an_earliest_scan_in_degrees_is_projected(tmp_path):
    path, degrees = tmp_path / "a.geojson", TOPS.to_crs(4326)
    path.write_text(degrees.to_json(drop_id=True), encoding="utf-16")
    trees, _, frame = read(path)
    assert_same(trees)
    assert frame.crs == UTM and read(path, crs="EPSG:32610")[2].crs == "EPSG:32610"
    assert chosen_domain(degrees.total_bounds, frame).buffer(0.01).contains(TOPS.union_all())
    path.write_text(degrees.set_geometry(degrees.transform(np.fliplr)).to_json(drop_id=True))
    with pytest.raises(InputError, match="swapped"):
        read(path)


@pytest.mark.parametrize("origin", [(0, 0), (WEST, SOUTH)])
def test_geojson_in_metres_is_not_taken_for_degrees(tmp_path, origin):
    moved = TOPS.set_geometry(TOPS.translate(-origin[0], -origin[1]))
    layer = json.loads(moved.drop(columns="id").set_axis([7, 9, 8]).to_json())
    for feature in layer["features"]:
        feature["id"] = int(feature["id"])
    layer.pop("crs", None)
    (tmp_path / "a.geojson").write_text(json.dumps(layer))
    trees, _, frame = read(tmp_path / "a.geojson")
    assert frame.crs is None
    assert dict(zip(trees["id"], trees["x"] + origin[0], strict=True)) == dict(
        zip("798", TREES["x"], strict=True)
    )


def test_crowns_stand_at_their_tops_or_else_at_their_centres(tmp_path, caplog):
    crowns = TOPS.set_geometry(TOPS.translate(1).buffer(3)).assign(X=TREES["x"], Y=TREES["y"])
    crowns.to_file(tmp_path / "a.gpkg")
    assert_same(read(tmp_path / "a.gpkg")[0])
    assert not caplog.text
    crowns.to_crs(32610).to_file(tmp_path / "a.gpkg")  # which leaves X and Y as they were
    assert_same(read(tmp_path / "a.gpkg", make_frame(UTM, None, ""))[0].eval("x = x - 1"))
    assert "placed at their centres" in caplog.text


def test_features_without_geometry_are_counted_and_lines_refused(tmp_path):
    TOPS.set_geometry([TOPS.geometry[0], None, shapely.Point()]).to_file(tmp_path / "a.gpkg")
    assert read(tmp_path / "a.gpkg", crs=UTM)[1]["rows with no position"] == 2
    TOPS.set_geometry(TOPS.buffer(1).boundary).to_file(tmp_path / "b.gpkg")
    with pytest.raises(InputError, match="feature 1: a LineString is not one tree"):
        read(tmp_path / "b.gpkg")


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet", "a.gpkg", "a.shp", "a.dbf", "a.geojson"])
def test_a_truncated_table_is_named(tmp_path, name):
    cut, path = tmp_path / name, tmp_path / name.replace("dbf", "shp")
    save = {"a.xlsx": TREES.to_excel, "a.parquet": TREES.to_parquet}.get(name, TOPS.to_file)
    save(path)
    cut.write_bytes(cut.read_bytes()[: int(0.7 * cut.stat().st_size)])
    with pytest.raises(InputError, match=path.name):
        read(path)
