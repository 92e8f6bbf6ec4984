import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.distance import cdist
from seeds import generator
from sites import SOUTH, UTM, WEST, cell_centres, slope, write_tif

from crownlink.config.covariates import Covariates
from crownlink.core.errors import ConfigError, InputError
from crownlink.core.grid import Grid, Raster
from crownlink.covariates.competition import competition_indices
from crownlink.covariates.prepare import prepare_covariates
from crownlink.covariates.storage import read_covariates, write_covariates
from crownlink.covariates.terrain import terrain_layers
from crownlink.io.crs import make_frame

DOMAIN = shapely.box(WEST + 10, SOUTH + 10, WEST + 30, SOUTH + 30)
PLACES = np.array([[12.3, 25.1], [20, 20], [29.9, 10.2]])


@pytest.fixture
def prepared(tmp_path):
    """The raw values at `PLACES`, and the scaling."""

    def run(**keys):
        settings, folder = Covariates(**keys), tmp_path / "covariates"
        records = pd.DataFrame({"scan": [0], "row": [0], "x": [WEST], "y": [SOUTH]})
        frame = make_frame(UTM, None, "")
        made = prepare_covariates(settings, settings.elevation, [], records, DOMAIN, frame)
        write_covariates(folder, made, frame.crs)
        layers = read_covariates(folder, [])
        x, y = np.add(PLACES, (WEST, SOUTH)).T
        values = {name: raster.sample(x, y) for name, raster in layers.rasters.items()}
        return values, layers.terms.scaling

    return run


def test_sampling_matches_scipy_and_respects_nodata():
    rng, grid = generator(1), Grid(2.0).covering((0, 0, 20, 10))
    raster = Raster(rng.normal(size=grid.shape), grid)
    x, y = rng.uniform((1, 1), (19, 9), (200, 2)).T
    exact = RegularGridInterpolator((np.arange(9, 0, -2), np.arange(1, 20, 2)), raster.values)
    np.testing.assert_allclose(raster.sample(x, y), exact((y, x)))
    raster.values[0, 1] = np.nan
    found = raster.sample(np.array([0.1, 1.9, 2.1, -0.1, 5]), np.array([9.9, 9, 9, 5, 10.1]))
    np.testing.assert_allclose(found, [*2 * [raster.values[0, 0]], *3 * [np.nan]])


def test_a_raster_is_standardised_over_the_domain_alone(prepared, tmp_path):
    x, _ = cell_centres()
    values, scaling = prepared(rasters={"east": write_tif(tmp_path / "a.tif", x, crs=None)})
    np.testing.assert_allclose(values["east"], PLACES[:, 0])
    assert scaling["east"] == pytest.approx([20, x[10:30, 10:30].std(ddof=1)])


@pytest.mark.parametrize(
    ("keys", "added"),
    [
        ({"bands": [2, 3, 4]}, 2),
        ({"bands": 4}, 10),
        ({"reduce": "mean"}, 3.25),
        ({"reduce": "max"}, 10),
    ],
)
def test_bands_are_reduced(prepared, tmp_path, keys, added):
    path = write_tif(tmp_path / "a.tif", [cell_centres()[0] + extra for extra in (0, 1, 2, 10)])
    values, _ = prepared(rasters={"snow": {"path": path, **keys}})
    np.testing.assert_allclose(values["snow"], PLACES[:, 0] + added)


@pytest.mark.parametrize("layout", ["degrees", "south-up", "oblong cells"])
def test_rasters_on_other_grids_are_read_in_place(prepared, tmp_path, layout):
    crs, transform = {
        "degrees": (4326, rasterio.Affine(2e-5, 0, -119.2495, 0, -2e-5, 37.026)),
        "south-up": (UTM, rasterio.Affine(1, 0, WEST, 0, 1, SOUTH)),
        "oblong cells": (UTM, rasterio.Affine(1, 0, WEST, 0, -2, SOUTH + 100)),
    }[layout]
    row, column = np.indices((150, 150)) + 0.5
    x, y = pyproj.Transformer.from_crs(crs, UTM, always_xy=True).transform(
        *transform @ (column, row)
    )
    path = write_tif(tmp_path / "a.tif", slope(x - WEST, y - SOUTH), crs=crs, transform=transform)
    np.testing.assert_allclose(prepared(rasters={"z": path})[0]["z"], slope(*PLACES.T), atol=0.01)


@pytest.mark.parametrize(
    ("values", "keys", "error", "message"),
    [
        (np.full((40, 60), 7.0), {}, InputError, "is 7 all over the domain"),
        (np.full((40, 60), -9999.0), {}, InputError, "no data inside the domain"),
        (np.ones((3, 40, 60)), {}, ConfigError, "has 3 bands"),
        (np.ones((3, 40, 60)), {"bands": [4]}, ConfigError, "no band 4"),
    ],
)
def test_useless_rasters_are_refused(prepared, tmp_path, values, keys, error, message):
    with pytest.raises(error, match=rf"a\.tif.*{message}"):
        prepared(rasters={"a": {"path": write_tif(tmp_path / "a.tif", values), **keys}})


def test_competition_matches_brute_force(monkeypatch):
    monkeypatch.setattr("crownlink.covariates.competition._TREES_AT_ONCE", 64)
    rng = generator(2)
    points, volume = np.vstack([rng.uniform(0, 80, (150, 2)), [500, 500]]), rng.integers(1, 20, 151)
    distance = np.ma.masked_greater(cdist(points, points) + 99 * np.eye(151), 15)
    near = ~distance.mask
    found = competition_indices(points, volume, 15)
    np.testing.assert_allclose(found["lnv"], (near & (volume > volume[:, None])) @ volume)
    np.testing.assert_allclose(found["rsi"], (distance.min(1) / distance.mean(1)).filled(1))
    np.testing.assert_allclose(found["nd"], near.sum(1) / (np.pi * 225))


@pytest.mark.parametrize(
    ("east", "north", "aspect"),
    [(0, 1, 180), (0, -1, 0), (1, 0, 90), (-1, 0, 90), (0.6, 0.8, 143.13)],
)
def test_slope_and_southness_of_a_plane(east, north, aspect):
    grid = Grid(2.0).covering((0, 0, 20, 20))
    x, y = grid.centre_of(*np.indices(grid.shape))
    z = 0.5 * (east * x + north * y)
    z[4, 4] = np.nan
    layers = terrain_layers(Raster(z, grid), ["slope", "folded_aspect"], 100)
    np.testing.assert_allclose(layers["slope"].values, 0 * z + np.degrees(np.arctan(0.5)))
    np.testing.assert_allclose(layers["folded_aspect"].values, 0 * z + aspect, atol=0.01)


@pytest.mark.slow
def test_wetness_and_height_above_drainage_of_a_valley(caplog):
    grid = Grid(2.0).covering((0, 0, 42, 200))
    x, y = grid.centre_of(*np.indices(grid.shape))
    layers = terrain_layers(Raster(0.5 * np.abs(x - 21) + 0.01 * y, grid), ["twi", "hand"], 400)
    twi, hand = layers["twi"].values[50], layers["hand"].values[50]
    # Water runs down the sides, gathering a cell's area at each step, and then along the floor.
    assert hand == pytest.approx(0.5 * np.abs(x[50] - 21), abs=0.25)
    assert twi[2:9] == pytest.approx(np.log(2 * np.arange(3, 10) / 0.5), abs=0.01)
    assert twi.argmax() == 10
    assert not caplog.text
    terrain_layers(Raster(0.5 * x, grid), ["hand"], 400)
    assert "drains off the edge" in caplog.text


def test_terrain_from_an_elevation_raster(prepared, tmp_path):
    x, y = cell_centres()
    path = write_tif(tmp_path / "dem.tif", 1000 + 0.01 * y**2 + 0 * x)
    values, _ = prepared(terrain=["elevation", "slope"], elevation=path)
    np.testing.assert_allclose(values["elevation"], 1000 + 0.01 * PLACES[:, 1] ** 2, atol=0.03)
    np.testing.assert_allclose(
        values["slope"], np.degrees(np.arctan(0.02 * PLACES[:, 1])), atol=0.1
    )


def test_an_undeclared_nodata_value_is_reported(prepared, tmp_path, caplog):
    x, y = cell_centres()
    prepared(rasters={"wet": write_tif(tmp_path / "a.tif", np.where(y > 28, -999, x + y / 9))})
    assert "has the value -999" in caplog.text
