"""Crowns as lidR, DeepForest and detectree2 write them: the same shapes, or a cause and a fix."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import CRS

from crownlink.config.given_crowns import GivenCrowns
from crownlink.core.errors import InputError
from crownlink.io.crown_files import read_crown_files
from crownlink.io.crs import Frame

UTM = CRS(32611)
SCAN = 300000, 4100000, 300100, 4100100
EDGES = np.array([(10.5, 10, 16, 17), (30, 40, 34.25, 45), (70, 20, 78, 27)]) + SCAN[:2] * 2
BOXES = pd.DataFrame(EDGES, columns=["xmin", "ymin", "xmax", "ymax"])
PIXELS = (10 * (BOXES - np.tile(SCAN[:2], 2))).assign(image_path="rgb.tif")
COLUMNS = {"treeID": [7, 8, 9], "score": [0.5, 0.25, np.nan]}
CROWNS = geopandas.GeoDataFrame(COLUMNS, geometry=shapely.box(*EDGES.T), crs=UTM)


def read(path, frame=None, scan=SCAN, **keys):
    frame = frame or Frame(UTM, None, UTM)
    return read_crown_files(GivenCrowns(path=path, **keys), frame, scan)


def beside_tops(path):
    CROWNS.set_geometry(CROWNS.centroid).to_file(path, layer="tops")
    CROWNS.to_file(path, layer="crowns")


WRITERS = {
    "layers.gpkg": beside_tops,
    "feet.shp": CROWNS.astype({"treeID": float}).to_crs(2228).to_file,
    "degrees.geojson": CROWNS.to_crs(4326).to_file,
    "geo.parquet": CROWNS.to_crs(3310).to_parquet,
    "boxes.csv": BOXES.assign(**COLUMNS).to_csv,
    "boxes.parquet": BOXES.assign(**COLUMNS).to_parquet,
    "boxes.xlsx": BOXES.assign(**COLUMNS).to_excel,
    "german.csv": lambda path: BOXES.assign(**COLUMNS).to_csv(path, sep=";", decimal=","),
    "wkt.csv": PIXELS.assign(**COLUMNS, geometry=CROWNS.geometry.to_wkt()).to_csv,
    "neon.csv": PIXELS.join(BOXES.set_axis(["left", "bottom", "right", "top"], axis=1))
    .assign(**COLUMNS)
    .to_csv,
}


@pytest.mark.parametrize("name", WRITERS)
def test_formats_give_the_same_crowns(tmp_path, name):
    WRITERS[name](tmp_path / name)
    found = read(tmp_path / name)
    np.testing.assert_allclose(shapely.bounds(found.shapes), EDGES, rtol=0, atol=0.01)
    assert list(found.origins["id"]) == ["7", "8", "9"]
    np.testing.assert_array_equal(found.columns["score"], COLUMNS["score"])


def test_rows_without_ids_are_numbered_through_the_files(tmp_path):
    BOXES.assign(tag="007").to_csv(tmp_path / "a.csv", index=False)
    BOXES.assign(xmin=np.nan).to_csv(tmp_path / "b.csv", index=False)
    found = read([tmp_path / "a.csv", tmp_path / "b.csv"])
    assert list(found.origins["id"]) == list("012345") and found.columns["tag"][0] == "007"
    assert list(shapely.is_geometry(found.shapes)) == [True] * 3 + [False] * 3


FAULTS = {
    "pixels.csv": (PIXELS.to_csv, "an image's pixels"),
    "pixels.shp": (CROWNS.translate(-SCAN[0], -SCAN[1]).to_file, "an image's pixels"),
    "swapped.csv": (BOXES.set_axis(["ymin", "xmin", "ymax", "xmax"], axis=1).to_csv, "swapped"),
    "tops.gpkg": (CROWNS.centroid.to_file, "points or lines, and no polygons"),
    "tops.csv": (CROWNS.get_coordinates().to_csv, "holds no crowns"),
    "cut.gpkg": (lambda path: path.write_bytes(b"SQLite format 3\0"), "cannot be read"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_faults_are_named(tmp_path, name):
    write, cause = FAULTS[name]
    write(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(tmp_path / name)


def test_pixels_are_noticed_on_a_site_in_local_metres(tmp_path):
    PIXELS.to_csv(tmp_path / "a.csv")
    with pytest.raises(InputError, match=r"too wide for crowns.*pixels"):
        read(tmp_path / "a.csv", Frame(), (0, 0, 1000, 1000))
