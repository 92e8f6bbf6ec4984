"""Terrains, surface models, units, nodata and datums: the right trees, or a cause and cure."""

import re

import numpy as np
import pyproj
import pytest
import rasterio
from PIL import Image, TiffImagePlugin
from sites import (
    SOUTH,
    WEST,
    assert_finds_the_cones,
    cell_centres,
    cone_cloud,
    cone_heights,
    extract,
    extract_together,
    slope,
    write_las,
    write_tif,
)

from crownlink.core.errors import InputError

X, Y = cell_centres(0.5)
CANOPY = cone_heights(X, Y).astype(np.float32)
BESSEL = "+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel +units=m +no_defs"
SHIFTED = f"{BESSEL} +towgs84=598.1,73.7,418.2,0.202,0.045,-2.455,6.7"


@pytest.fixture
def tif(tmp_path):
    return lambda name, values, **profile: write_tif(tmp_path / name, values, cell=0.5, **profile)


@pytest.mark.parametrize("offset", [-0.6, 1, 30, -12])
@pytest.mark.parametrize("ground_class", [2, 1])
def test_a_terrain_that_is_off_is_measured_and_the_advice_cures_it(
    tmp_path, tif, offset, ground_class, caplog
):
    cloud = cone_cloud().replace({"classification": {2: ground_class}})
    keys = {
        "points": write_las(tmp_path / "a.laz", cloud),
        "terrain": tif("t.tif", slope(X, Y) - offset),
    }
    if abs(offset) > 3:
        with pytest.raises(InputError, match="terrain_offset") as refusal:
            extract(tmp_path, **keys)
        said = str(refusal.value)
    else:
        extract(tmp_path, **keys)
        said = caplog.text
    if (ground_class, offset) == (1, -0.6):  # unclassified, that passes for scatter
        assert not said
        return
    caplog.clear()
    advised = float(re.search(r"add (\S+) to", said)[1])
    assert advised == pytest.approx(offset, abs=0.05)
    assert_finds_the_cones(extract(tmp_path, **keys, terrain_offset=advised).trees)
    assert not caplog.text


def test_a_surface_model_is_caught_and_takes_a_terrain(tmp_path, tif, caplog):
    ground = 0.2 * X + 0.05 * Y - 1  # from the shore up
    surface = tif("a.tif", CANOPY + ground)
    assert_finds_the_cones(extract(tmp_path, chm=surface, terrain=tif("t.tif", ground)).trees)
    assert not caplog.text
    extract(tmp_path, chm=surface)
    assert "give the scan a 'terrain'" in caplog.text
    extract(tmp_path, chm=surface, terrain=tif("low.tif", ground - 1))
    assert "lies at 1.0 m" in caplog.text and "terrain_offset" in caplog.text
    with pytest.raises(InputError, match="takes no 'terrain'"):
        extract(tmp_path, chm=tif("b.tif", CANOPY), terrain=tif("high.tif", slope(X, Y)))


@pytest.mark.parametrize(("unit", "metres"), [("cm", 0.01), ("dm", 0.1), ("mm", 0.001)])
def test_small_units(tmp_path, tif, unit, metres, caplog):
    path = tif("a.tif", (CANOPY / metres).round().astype("i2"))
    assert_finds_the_cones(extract(tmp_path, chm=path, height_unit=unit).trees)
    assert not caplog.text


@pytest.mark.parametrize("source", ["points", "chm"])
def test_unstated_feet_are_caught(tmp_path, tif, source, caplog):
    cloud = cone_cloud().eval("z = z / 0.3048")
    path = (
        write_las(tmp_path / "a.laz", cloud)
        if source == "points"
        else tif("a.tif", CANOPY / 0.3048)
    )
    extract(tmp_path, **{source: path})
    assert "may be in feet" in caplog.text
    caplog.clear()
    assert_finds_the_cones(extract(tmp_path, **{source: path}, height_unit="foot").trees)
    extract(tmp_path, **{source: path}, height_unit="metre")
    assert not caplog.text


@pytest.mark.parametrize(
    ("vertical_crs", "unit", "metres"),
    [(5703, 9003, 1200 / 3937), (6360, 9001, 1), (6360, 0, 1200 / 3937)],
)
def test_a_geotiffs_unit_key_overrides_its_vertical_crs(tmp_path, vertical_crs, unit, metres):
    keys = {1024: 1, 1025: 1, 3072: 32611, 4096: vertical_crs} | ({4099: unit} if unit else {})
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[34735] = (
        1,
        1,
        0,
        len(keys),
        *(n for key, value in keys.items() for n in (key, 0, 1, value)),
    )
    tags[33550], tags[33922] = (0.5, 0.5, 0.0), (0.0, 0.0, 0.0, WEST, SOUTH + 40, 0.0)
    tags.tagtype.update({34735: 3, 33550: 12, 33922: 12})
    Image.fromarray(CANOPY / np.float32(metres)).save(tmp_path / "a.tif", tiffinfo=tags)
    assert_finds_the_cones(extract(tmp_path, chm=tmp_path / "a.tif").trees)


@pytest.mark.parametrize("value", [-32767, -999.9, -99, -1, 99, 255, 9999, 65535])
def test_undeclared_nodata_in_a_canopy(tmp_path, tif, value):
    result = extract(tmp_path, chm=tif("a.tif", np.where(Y < 7, np.float32(value), CANOPY)))
    assert_finds_the_cones(result.trees)
    assert result.footprint.area == 60 * 33


@pytest.mark.parametrize("value", [-32767, -99, 0, 255, 9999])
@pytest.mark.parametrize("source", ["points", "chm"])
def test_undeclared_nodata_in_a_terrain(tmp_path, tif, source, value):
    path = (
        write_las(tmp_path / "a.laz", cone_cloud())
        if source == "points"
        else tif("a.tif", CANOPY + slope(X, Y))
    )
    result = extract(
        tmp_path, **{source: path}, terrain=tif("t.tif", np.where(Y < 7, value, slope(X, Y)))
    )
    assert_finds_the_cones(result.trees)
    assert result.footprint.area == pytest.approx(60 * 33, rel=0.02)


def test_nodata_can_be_open_ground(tmp_path, tif, caplog):
    path = tif("a.tif", np.where(CANOPY > 0, CANOPY, -9999), nodata=-9999)
    result = extract(tmp_path, chm=path, nodata="ground")
    assert result.footprint.area == 2400 and not result.trees["at_edge"].any() and not caplog.text
    extract(tmp_path, chm=path)
    assert "set its 'nodata' to ground" in caplog.text


def in_germany(tmp_path, source, crs, stated):
    """The cones at the same place on the Earth, in `crs`, in a file that states `stated`."""
    into = pyproj.Transformer.from_crs(25832, crs, always_xy=True)
    name = tmp_path / str(len(list(tmp_path.iterdir())))
    if source == "points":
        cloud = cone_cloud()
        x, y = into.transform(cloud["x"] - WEST + 514_000, cloud["y"] - SOUTH + 5_372_000)
        return {"points": write_las(f"{name}.laz", cloud.assign(x=x, y=y), stated)}
    west, north = into.transform(514_000, 5_372_040)
    stated = rasterio.CRS.from_user_input(stated)
    return {"chm": write_tif(f"{name}.tif", CANOPY, west, north, 0.5, stated)}


@pytest.mark.parametrize("source", ["points", "chm"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_stated_datum_shift_is_kept(tmp_path, source, order, caplog):
    scans = [in_germany(tmp_path, source, crs, crs) for crs in ("EPSG:25832", SHIFTED)]
    one, other = (
        scan.trees.sort_values("x")[["x", "y"]]
        for scan in extract_together(tmp_path, scans[::order])
    )
    np.testing.assert_allclose(one, other, rtol=0, atol=0.5)
    assert not caplog.text


@pytest.mark.parametrize("source", ["points", "chm"])
def test_a_guess_at_a_datum_shift_is_reported(tmp_path, source, caplog):
    first = in_germany(tmp_path, source, "EPSG:25832", "EPSG:25832")
    like_it = "+proj=utm +zone=33 +ellps=GRS80"
    extract_together(tmp_path, [first, in_germany(tmp_path, source, like_it, like_it)])
    assert not caplog.text
    extract_together(tmp_path, [first, in_germany(tmp_path, source, SHIFTED, BESSEL)])
    assert "too rough for linking: no datum shift is known" in caplog.text
