"""Classes from rasters, polygons and columns, and lnv against a tree's own size."""

import shutil

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from growing_stands import as_first_scanned
from scipy.spatial.distance import cdist
from seeds import generator
from sites import SOUTH, UTM, WEST, cell_centres, write_tif

from crownlink.config.covariates import Covariates
from crownlink.config.scans import Scan
from crownlink.core.errors import ConfigError, InputError
from crownlink.covariates.competition import Neighbours
from crownlink.covariates.prepare import prepare_covariates
from crownlink.covariates.storage import read_covariates, write_covariates
from crownlink.covariates.terms import Terms
from crownlink.io.crs import make_frame
from crownlink.io.tree_tables import read_tree_tables
from crownlink.linkage.records import gather_records

EAST, NORTH = np.mgrid[1:60:2, 1:40:4].reshape(2, -1) + 0.3
TREES = pd.DataFrame({"x": WEST + EAST, "y": SOUTH + NORTH, "volume": 50 + np.arange(300)})


@pytest.fixture
def columns_of(tmp_path):
    """The model's columns for `TREES`, whose table may have further `cells`."""

    def run(cells=None, **keys):
        settings, frame = Covariates(**keys), make_frame(UTM, None, "")
        TREES.assign(**cells or {}).to_csv(tmp_path / "trees.csv", index=False)
        scan = Scan(name="a", date=2015, trees=str(tmp_path / "trees.csv"))
        first, _ = read_tree_tables(scan, frame, settings.columns)
        trees = [first, first[["id", "x", "y", "height"]].assign(volume=1)]
        domain = shapely.box(WEST, SOUTH, WEST + 60, SOUTH + 40)
        records = gather_records(trees, domain)
        made = prepare_covariates(settings, (), trees, records, domain, frame)
        shutil.rmtree(tmp_path / "covariates", ignore_errors=True)
        write_covariates(tmp_path / "covariates", made, frame.crs)
        layers = read_covariates(tmp_path / "covariates", settings.interactions)
        values = as_first_scanned(layers, records, TREES[["x", "y"]].to_numpy())
        return pd.DataFrame(layers.terms.columns(values))

    return run


def write_strips(path, values, limits, crs=4326):
    strips = [shapely.box(WEST + a, SOUTH - 5, WEST + b, SOUTH + 45) for a, b in limits]
    geopandas.GeoDataFrame({"Treatment": values}, geometry=strips, crs=UTM).to_crs(crs).to_file(
        path
    )
    return str(path)


def test_a_raster_of_classes_is_compared_with_its_commonest(columns_of, tmp_path, caplog):
    path = write_tif(tmp_path / "soil.tif", np.digitize(cell_centres()[0], [10, 42]) * 3 + 1)
    soil = {"path": path, "classes": {1: "clay", 4: "loam"}}
    found = columns_of(
        {"z": NORTH}, rasters={"soil": soil}, columns="z", interactions=[["soil", "z"]]
    )
    assert list(found) == ["z", "soil=7", "soil=clay", "soil=7:z", "soil=clay:z"]
    np.testing.assert_array_equal(found[["soil=7", "soil=clay"]].T, [EAST > 42, EAST < 10])
    np.testing.assert_allclose(found["z"], (NORTH - NORTH.mean()) / NORTH.std(ddof=1))
    np.testing.assert_allclose(found["soil=clay:z"], found["z"] * (EAST < 10))
    columns_of(rasters={"soil": {"path": path, "classes": False}})
    assert not caplog.text
    columns_of(rasters={"soil": path})
    assert "only 3 whole numbers, from 1 to 7" in caplog.text


@pytest.mark.parametrize(("name", "crs"), [("a.gpkg", 4326), ("a.shp", UTM), ("a.geojson", 4326)])
def test_polygons_in_any_format_and_crs(columns_of, tmp_path, name, crs):
    path = write_strips(tmp_path / name, ["None", "thinned, 2:1"], [(-5, 30), (30, 40)], crs)
    found = columns_of(polygons={"treatment": path})
    np.testing.assert_array_equal(
        found["treatment=thinned, 2:1"], np.where(EAST > 40, np.nan, EAST > 30)
    )
    found = columns_of(polygons={"treatment": {"path": path, "outside": "control"}})
    np.testing.assert_array_equal(found["treatment=control"], EAST > 40)


def test_polygons_of_numbers_and_ones_that_overlap(columns_of, tmp_path, caplog):
    path = write_strips(tmp_path / "a.gpkg", [0.5, 2.5, 2.5], [(-5, 30), (20, 40), (35, 50)])
    found = columns_of(polygons={"dose": {"path": path, "column": "Treatment", "outside": 0}})
    dose = pd.Series(np.select([EAST < 20, EAST < 30, EAST < 50], [0.5, np.nan, 2.5], 0))
    np.testing.assert_allclose(found["dose"], (dose - dose.mean()) / dose.std())
    assert "100 records stand where polygons with different values" in caplog.text


def test_text_is_a_class_and_rare_classes_are_joined(columns_of, caplog):
    species = np.repeat(
        [" Abies  alba", "Abies alba", "Picea", "Taxus", "Ilex", "NA"], [90, 90, 100, 9, 6, 5]
    )
    cells = {"Species": species, "plot": (EAST > 20) + 1}
    found = columns_of(cells, columns={"species": {}, "plot": {"classes": True}})
    assert found.sum().to_dict() == {"species=Picea": 100, "species=other": 15, "plot=1": 100}
    assert found["species=Picea"].isna().sum() == 5 and not caplog.text
    assert list(columns_of(cells, columns="plot")) == ["plot"] and "whole numbers" in caplog.text


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"specis": "a"}, r"no column 'species'.*covariates.columns.*Did you mean 'specis'"),
        ({"species": "fir"}, "needs two classes.*300 are 'fir'"),
        ({"species": [f"tree {i}" for i in range(300)]}, "needs two classes"),
        ({"species": [*range(299), "ca. 12"]}, r"line 301: 'ca. 12'.*'classes: true'"),
    ],
)
def test_a_column_that_cannot_be_used_is_named(columns_of, cells, message):
    with pytest.raises(InputError, match=message):
        columns_of(cells, columns=["species"])


def test_layers_that_cannot_be_used_are_named(columns_of, tmp_path):
    path = write_strips(tmp_path / "a.gpkg", ["thinned"], [(0, 30)])
    (tmp_path / "b.gpkg").write_text("not polygons")
    fractions = {"path": write_tif(tmp_path / "a.tif", cell_centres()[0]), "classes": True}
    for keys, message in (
        ({"polygons": {"treatment": path}}, "may need 'outside'"),
        ({"polygons": {"stand": path}}, "covariates.polygons.stand.column"),
        ({"polygons": {"treatment": {"path": path, "layer": "b"}}}, "has no layer 'b'"),
        ({"polygons": {"treatment": str(tmp_path / "b.gpkg")}}, "cannot be read as polygons"),
        ({"rasters": {"soil": fractions}}, "classes are whole numbers"),
    ):
        with pytest.raises(InputError, match=message):
            columns_of(**keys)
    with pytest.raises(ConfigError, match="cannot interact with themselves"):
        Terms({}, {"soil": ["a", "b"]}, [("soil", "soil")]).columns({"soil": 0})


def test_neighbours_above_a_size_match_brute_force(monkeypatch):
    monkeypatch.setattr("crownlink.covariates.competition._TREES_AT_ONCE", 37)
    rng = generator(1)
    scans = [
        pd.DataFrame(rng.uniform(0, 100, (90, 5)), columns=["id", "x", "y", "height", "volume"])
        for _ in range(3)
    ]
    records = gather_records(scans, shapely.box(10, 10, 90, 90))
    sizes = rng.uniform(0, 100, len(records))
    found = Neighbours.of_records(scans[:2], records, 9).volume_above(sizes)
    for record, size, total in zip(records.itertuples(), sizes, found, strict=True):
        others = scans[record.scan].drop(record.row)
        near = others["volume"][cdist([[record.x, record.y]], others[["x", "y"]])[0] < 9]
        assert total == pytest.approx(near[near > size].sum() * (record.scan < 2), rel=1e-5)
