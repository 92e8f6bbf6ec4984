import numpy as np
import pytest
import rasterio
from dying import FRAME
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.warp import calculate_default_transform, reproject
from seeds import generator
from sites import SOUTH, UTM, WEST, write_tif

from crownlink import CrownlinkError
from crownlink.config.imagery import Imagery
from crownlink.config.site import parse_config
from crownlink.core.grid import Grid
from crownlink.io import images
from crownlink.io.images import Images

GRID = Grid(0.5).covering((WEST, SOUTH, WEST + 40, SOUTH + 40))


def read(paths, grid=GRID, **keys):
    return Images(Imagery(path=paths, **keys), FRAME).read_bands(grid)


def plain(colour, kind=np.uint8, side=400):
    return np.ones((1, side, side), kind) * np.array(colour, kind)[:, None, None]


@settings(max_examples=15)
@given(st.sampled_from([1, 2, 5]), st.integers(1, 79), st.integers(0, 60), st.booleans())
def test_cells_are_means_of_pixels_however_they_are_tiled(tmp_path_factory, factor, cut, row, deep):
    folder, kind = tmp_path_factory.mktemp("tiles"), np.uint16 if deep else np.uint8
    pixels = generator(1).integers(1, np.iinfo(kind).max, (3, 80 * factor, 80 * factor), kind)
    west, east = np.split(pixels, [cut * factor], axis=2)
    paths = [
        write_tif(folder / "w.tif", west, cell=0.5 / factor),
        write_tif(folder / "e.tif", east, WEST + cut / 2, cell=0.5 / factor),
    ]
    part = GRID.window(GRID.first_row + row, GRID.first_column, 20, 80)
    means = pixels.reshape(3, 80, factor, 80, factor).mean(axis=(2, 4))
    np.testing.assert_allclose(list(read(paths, part).values()), means[:, row : row + 20], 1e-5)


def test_fine_pixels_are_read_in_strips(tmp_path, monkeypatch):
    pixels = generator(2).integers(1, 255, (3, 400, 400), np.uint8)
    path = write_tif(tmp_path / "a.tif", pixels, cell=0.1)
    whole = read(path)
    monkeypatch.setattr(images, "_PIXELS_AT_ONCE", 7000)
    np.testing.assert_array_equal(read(path)["green"], whole["green"])


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2228"])
def test_a_spot_is_where_it_was_in_any_crs(tmp_path, crs):
    pixels = plain((60, 120, 50))
    pixels[0, 100:140, 280:320] = 200
    place, columns, rows = calculate_default_transform(UTM, crs, 400, 400, *GRID.bounds)
    warped, source = (
        np.zeros((3, rows, columns), np.uint8),
        GRID.transform @ rasterio.Affine.scale(0.2),
    )
    reproject(pixels, warped, source, src_crs=UTM, dst_transform=place, dst_crs=crs)
    red = read(write_tif(tmp_path / "a.tif", warped, crs=crs, transform=place))["red"]
    assert np.argwhere(red > 130).mean(axis=0) == pytest.approx([23.5, 59.5], abs=0.6)


@pytest.mark.parametrize("nodata", [255, 0, None])
def test_glare_is_a_colour_but_a_blank_margin_is_not(tmp_path, nodata):
    pixels = plain((60, 120, 50))
    pixels[0, :40, :40] = pixels[:, 100:140, 100:140] = pixels[:, 300:] = 255
    pixels[2, 200:240, :40] = pixels[:, :200, 360:] = 0
    bands = np.array(
        list(read(write_tif(tmp_path / "a.tif", pixels, cell=0.1, nodata=nodata)).values())
    )
    assert bands[:, [2, 22, 42], [2, 22, 2]].T.tolist() == [[255, 120, 50], [255] * 3, [60, 120, 0]]
    assert np.isnan(bands[:, 60:]).all() and np.isnan(bands[:, :40, 72:]).all()


def test_what_an_alpha_band_hides_is_taken_from_the_next_tile(tmp_path):
    pixels = plain((60, 120, 50, 255))
    pixels[3, :, 200:] = 0
    first = write_tif(tmp_path / "a.tif", pixels, cell=0.1, alpha="yes", photometric="rgb")
    red = read([first, write_tif(tmp_path / "b.tif", plain((90, 120, 50)), cell=0.1)])["red"]
    assert (red[:, :40] == 60).all() and (red[:, 40:] == 90).all()


@pytest.mark.parametrize(("value", "kind"), [(0.75, np.float32), (7500, np.int16)])
def test_one_band_is_ndvi(tmp_path, value, kind):
    pixels = plain([value], kind, 40)
    pixels[0, :10] = -9999
    (ndvi,) = read(write_tif(tmp_path / "a.tif", pixels)).values()
    assert np.isnan(ndvi[:20]).all() and (ndvi[20:] == 0.75).all()


@pytest.mark.parametrize(
    ("count", "bands", "wanted"),
    [
        (4, {}, {"red": 10, "green": 20, "blue": 30}),
        (4, {"red": 3, "nir": 4}, {"red": 30, "nir": 40}),
        (4, {"red": 3, "blue": 1, "nir": 4}, {"red": 30, "green": 20, "blue": 10, "nir": 40}),
        (2, {"nir": 2}, {"red": 10, "nir": 20}),
    ],
)
def test_bands_are_those_that_are_named(tmp_path, count, bands, wanted):
    path = write_tif(tmp_path / "a.tif", plain([10, 20, 30, 40][:count], side=40))
    assert {name: band[0, 0] for name, band in read(path, bands=bands).items()} == wanted


@pytest.mark.parametrize(
    ("colours", "bands", "message"),
    [
        ([[130]], {}, r"0\.tif has one band.*reach 130"),
        ([[1, 2]], {}, r"0\.tif has no band 3 for 'blue'"),
        ([[1, 2, 3]], {"nir": 4}, r"no band 4 for 'nir'"),
        ([[1, 2, 3], [1]], {}, r"1\.tif has 1 bands, but .*0\.tif has 3"),
    ],
)
def test_other_files_are_refused(tmp_path, colours, bands, message):
    paths = [write_tif(tmp_path / f"{n}.tif", plain(c, side=40)) for n, c in enumerate(colours)]
    with pytest.raises(CrownlinkError, match=message):
        read(paths, bands=bands)


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        ({"trees": "a.csv", "imagery": "a.tif"}, "'imagery' does not apply to a scan of 'trees'"),
        ({"chm": "a.tif", "imagery": {"path": "b.tif", "bands": {"red": 3}}}, "share a band"),
        ({"chm": "a.tif", "imagery": {"path": "b.tif", "band": 1}}, "Did you mean 'bands'"),
    ],
)
def test_wrong_keys_are_refused(scan, message):
    with pytest.raises(CrownlinkError, match=message):
        parse_config({"name": "a", "scans": [{"name": "a", "date": 2020, **scan}]})


@pytest.mark.parametrize(
    ("imaged", "growth", "is_fitted"),
    [("ab", {}, True), ("ac", {}, False), ("abc", {"outcomes": "height"}, False)],
)
def test_mortality_is_an_outcome_by_default_where_it_can_be_told(imaged, growth, is_fitted):
    scans = [
        {"name": n, "date": 2010 + i, "chm": n, "imagery": f"{n}.tif" if n in imaged else None}
        for i, n in enumerate("abc")
    ]
    site = parse_config({"name": "a", "scans": scans, "growth": growth})
    assert ("mortality" in site.growth.outcomes) == is_fitted
    assert parse_config(site.model_dump(mode="json")).growth.outcomes == site.growth.outcomes
