"""A survey with a flaw gives the trees of the same survey without it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeds import generator
from shared_data import shared
from sites import SOUTH, WEST, extract, extract_together, slope, write_las, write_tif
from stands_of_cones import SIDE, above_ground, stand_cloud, stand_heights

from crownlink.core.errors import InputError
from crownlink.core.grid import Grid, Raster
from crownlink.crowns.canopy_files import read_canopy_facts
from crownlink.crowns.terrain import fill_voids
from crownlink.io.mosaic import read_raster

pytestmark = pytest.mark.slow

CLOUD = stand_cloud()
X, Y = np.meshgrid(np.arange(0.5, SIDE), np.arange(SIDE - 0.5, 0, -1))
CANOPY = stand_heights(X, Y)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    return extract(folder, points=write_las(folder / "a.las", CLOUD)).trees


@pytest.fixture
def from_cloud(tmp_path):
    def run(cloud, las=None, **keys):
        return extract(tmp_path, points=write_las(tmp_path / "a.las", cloud, **(las or {})), **keys)

    return run


@pytest.fixture
def tif(tmp_path):
    return lambda name, values, **keys: write_tif(
        tmp_path / name, values, north=SOUTH + SIDE, **keys
    )


def assert_alike(trees, truth, share=0.002):
    assert len(trees) == pytest.approx(len(truth), rel=2 * share)
    assert trees["volume"].sum() == pytest.approx(truth["volume"].sum(), rel=share)
    assert trees["height"].max() == pytest.approx(truth["height"].max(), rel=share)


@pytest.mark.parametrize(
    ("classes", "said"),
    [
        ({2: 8}, ""),
        ({2: 1}, "taken to be class 1, "),
        ({2: 11, 5: 1}, "taken to be class 11, "),
        ({2: 5, 5: 2}, "class 2 lie above the others"),
        ({2: 1, 5: 2}, "class 2 lie above the others"),
    ],
)
def test_the_ground_is_found_under_another_class(from_cloud, sound, classes, said, caplog):
    assert_alike(from_cloud(CLOUD.replace({"classification": classes}), jobs=2).trees, sound)
    assert said in caplog.text and bool(said) == bool(caplog.text)


def test_shrubs_are_not_taken_for_ground_unless_the_config_says_so(from_cloud):
    lift = (CLOUD["classification"] == 2) * generator(1).uniform(0.2, 1.8, len(CLOUD))
    shrubs = CLOUD.assign(z=CLOUD["z"] + lift).replace({"classification": {2: 3}})
    for cloud in (shrubs, CLOUD.assign(classification=2)):
        with pytest.raises(InputError, match=r"no ground returns.*'ground_classes'"):
            from_cloud(cloud)
    assert len(from_cloud(shrubs, ground_classes=3).trees) > 90


@pytest.mark.parametrize(("field", "key"), [("HeightAboveGround", None), ("dz", "dz")])
def test_heights_come_from_a_field_where_there_is_no_ground(from_cloud, sound, field, key, caplog):
    cloud = CLOUD.assign(classification=1, **{field: above_ground(CLOUD)})
    assert_alike(from_cloud(cloud, height_field=key, jobs=2).trees, sound)
    assert_alike(from_cloud(CLOUD.assign(**{field: 0.0})).trees, sound)
    assert not caplog.text
    with pytest.raises(InputError, match=rf"no field 'h'.*{field}"):
        from_cloud(cloud, height_field="h")


@pytest.mark.parametrize("point_format", [1, 6])
def test_17_and_18_are_overlap_only_in_the_older_formats(from_cloud, sound, point_format):
    overlap = CLOUD.replace({"classification": {5: 17, 2: 18}})
    cloud = CLOUD.mask(CLOUD["x"].between(WEST + 21, WEST + 35), overlap, axis=0)
    trees = from_cloud(cloud, {"point_format": point_format}).trees
    if point_format == 1:
        assert_alike(trees, sound)
    else:
        assert trees["volume"].sum() < 0.9 * sound["volume"].sum()


@pytest.mark.parametrize("heights", ["normalised", "over a terrain", "only the ground gone"])
def test_open_ground_is_put_back_where_low_returns_are_gone(
    from_cloud, tif, sound, heights, caplog
):
    cloud, keys = CLOUD[CLOUD["classification"] == 5], {"terrain": tif("t.tif", slope(X, Y))}
    cloud = cloud.assign(
        classification=np.where(np.arange(len(cloud)) < 20, 2, 5)
        if heights == "over a terrain"
        else 5
    )
    if heights != "over a terrain":
        cloud, keys = cloud.assign(z=above_ground(cloud)), {"normalise": "none"}
    if heights == "only the ground gone":
        cloud = pd.concat(
            [cloud, CLOUD.query("classification == 2")[::60].assign(z=0.1, classification=3)]
        )
    result = from_cloud(cloud, **keys, crowns={"chunk_size": 50})
    assert_alike(result.trees, sound, 0.03)
    assert result.footprint.area > 0.93 * SIDE**2
    assert {"filtered out" in record.message for record in caplog.records} == {True}


def test_a_scan_without_low_returns_does_not_thin_the_other(tmp_path):
    tall = CLOUD[CLOUD["classification"] == 5]
    scans = [
        {"points": write_las(tmp_path / "a.las", stand_cloud(2))},
        {
            "points": write_las(tmp_path / "b.las", tall.assign(z=above_ground(tall))),
            "normalise": "none",
        },
    ]
    whole, filtered = extract_together(tmp_path, scans)
    assert filtered.trees["volume"].sum() == pytest.approx(whole.trees["volume"].sum(), rel=0.03)
    assert read_canopy_facts(whole.canopy).densities.after > 7


@pytest.mark.parametrize(
    ("width", "low", "high", "returns"),
    [
        (30, 60, 110, 4000),
        (40, 36, 50, 15_000),
        (12, 50, 58, 600),
        (50, 150, 300, 8000),
        (40, 45, 46, 5000),
        (50, 50, 90, 300),
    ],
)
def test_a_mass_in_the_air_is_left_out(tmp_path, sound, width, low, high, returns, caplog):
    x, y, height = (
        generator(3).uniform((10, 10, low), (10 + width, 10 + width, high), (returns, 3)).T
    )
    mass = pd.DataFrame({"x": x + WEST, "y": y + SOUTH, "z": slope(x, y) + height})
    clouds = pd.concat([CLOUD, mass.assign(classification=1, return_number=1)]), CLOUD
    scans = [{"points": write_las(tmp_path / f"{n}.las", cloud)} for n, cloud in enumerate(clouds)]
    result, _ = extract_together(tmp_path, scans)
    assert_alike(result.trees, sound)
    assert result.counts["returns in masses, such as cloud or smoke"] > 0.95 * returns
    assert "scan 'a' hang in the air" in caplog.text and "scan 'b'" not in caplog.text


def test_pulses_that_go_on_through_smoke_still_show_the_forest(from_cloud, sound):
    first = CLOUD[(CLOUD["return_number"] == 1) & (CLOUD["x"] < WEST + 40)]
    smoke = first.assign(z=1570 + generator(3).uniform(0, 15, len(first)), classification=1)
    below = CLOUD.assign(return_number=CLOUD["return_number"] + (CLOUD["x"] < WEST + 40))
    assert_alike(from_cloud(pd.concat([smoke, below]).sort_index(kind="stable")).trees, sound)


def test_tall_crowns_over_an_understorey_are_no_mass(from_cloud, caplog):
    is_crown = CLOUD["classification"] == 5
    tall = CLOUD.assign(z=CLOUD["z"] + 25 * is_crown)
    assert (
        from_cloud(pd.concat([tall, stand_cloud(2, -5)]), height_unit="metre").trees["height"].max()
        > 48
    )
    assert "hang in the air" not in caplog.text


@pytest.mark.parametrize("offset", [(0, 0, 0), (1, 0, 0), (-2.4, 3.2, 0.3), (0, 0, 0.5)])
@pytest.mark.parametrize("told_by", ["id", "file"])
def test_flight_lines_that_lie_apart_are_aligned(tmp_path, sound, offset, told_by, caplog):
    lines = [part for _, part in CLOUD.groupby(generator(4).random(len(CLOUD)) < 0.5)]
    lines[1][["x", "y", "z"]] += offset
    if told_by == "id":
        lines = [pd.concat(line.assign(point_source_id=n + 7) for n, line in enumerate(lines))]
    paths = [write_las(tmp_path / f"{n}.las", line) for n, line in enumerate(lines)]
    assert_alike(extract(tmp_path, points=paths, jobs=2).trees, sound, 0.02)
    assert ("flight lines" in caplog.text) == any(offset)
    if offset == (1, 0, 0):
        as_given = extract(tmp_path, points=paths, align_lines=False).trees
        assert as_given["volume"].sum() > 1.06 * sound["volume"].sum()


def test_files_of_different_classes_are_not_flight_lines(tmp_path, sound, caplog):
    paths = [
        write_las(tmp_path / f"{kind}.las", part) for kind, part in CLOUD.groupby("classification")
    ]
    assert_alike(extract(tmp_path, points=paths).trees, sound)
    assert not caplog.text


def test_over_a_terrain_the_line_that_is_off_is_the_one_that_moves(from_cloud, tif, sound):
    is_off = generator(4).random(len(CLOUD)) < 0.6
    cloud = CLOUD.assign(z=CLOUD["z"] + is_off, point_source_id=1 + is_off)
    assert_alike(from_cloud(cloud, terrain=tif("t.tif", slope(X, Y))).trees, sound, 0.005)


@pytest.mark.parametrize("filling", [0, -9999, None])
def test_a_field_of_heights_that_is_partly_empty_is_refused(tmp_path, filling):
    cloud, is_west = CLOUD.assign(classification=1), CLOUD["x"] < WEST + 30
    east = cloud[~is_west] if filling is None else cloud[~is_west].assign(HAG=filling)
    tiles = cloud.assign(HAG=above_ground(CLOUD))[is_west], east
    paths = [write_las(tmp_path / f"{n}.las", tile) for n, tile in enumerate(tiles)]
    with pytest.raises(InputError, match="missing or empty in a part"):
        extract(tmp_path, points=paths)


def test_shrubs_in_class_8_do_not_join_the_ground(from_cloud, sound):
    shrubs = CLOUD.query("return_number == 2").eval("z = z + 1").assign(classification=8)
    assert_alike(from_cloud(pd.concat([CLOUD, shrubs.eval("x = x + 0.1")])).trees, sound)


@pytest.mark.parametrize("source", ["chm", "points"])
def test_voids_in_a_terrain_are_filled(tmp_path, from_cloud, tif, sound, source, caplog):
    is_void = ((CANOPY > 10) & (generator(1).random(X.shape) < 0.6)) | (
        np.hypot(X - 30, Y - 40) < 11
    )
    terrain = tif("t.tif", np.where(is_void, -9999, slope(X, Y)), nodata=-9999)
    if source == "chm":
        trees = extract(tmp_path, chm=tif("a.tif", CANOPY + slope(X, Y)), terrain=terrain).trees
        sound = extract(tmp_path, chm=tif("b.tif", CANOPY)).trees
    else:
        trees = from_cloud(CLOUD, terrain=terrain).trees
    assert_alike(trees, sound)
    assert not caplog.text


@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(0, 0.8), st.integers(0, 99))
def test_a_plane_stays_a_plane_and_known_cells_stay(east, north, share, seed):
    plane, is_void = 900 + east * X + north * Y, generator(seed).random(X.shape) < share
    is_void[[0, -1]] = is_void[:, [0, -1]] = False
    filled = fill_voids(
        Raster(np.where(is_void, np.nan, plane), Grid(0.25, rows=SIDE, columns=SIDE))
    )
    np.testing.assert_allclose(filled, plane, atol=1e-6)


@pytest.mark.parametrize(
    "is_missing",
    [X < 31, (X > 24) & (Y > 17), 0.8 * X + 0.6 * Y > 45],
    ids=["strip", "tile", "slant"],
)
@pytest.mark.parametrize("nodata", [None, "ground"])
def test_zeros_that_cut_through_crowns_are_not_bare_ground(
    tmp_path, tif, is_missing, nodata, caplog
):
    closed = np.maximum(CANOPY, stand_heights(X + 3.5, Y - 3.5))
    path = tif("a.tif", np.where(is_missing, -9999 if nodata else 0, closed), nodata=-9999)
    result = extract(tmp_path, chm=path, nodata=nodata)
    assert result.footprint.area == pytest.approx((~is_missing).sum(), rel=0.06)
    assert "taken for missing data" in caplog.text
    assert extract(tmp_path, chm=path, nodata="ground", zeros="ground").footprint.area == SIDE**2


def test_a_clearing_is_bare_ground(tmp_path, tif, caplog):
    cleared = stand_heights(X, Y, is_standing=lambda east, _: east > 35)
    assert extract(tmp_path, chm=tif("a.tif", cleared)).footprint.area == SIDE**2
    assert not caplog.text


def test_a_tile_of_zeros_in_a_real_mosaic(tmp_path):
    heights = read_raster(shared("neon-soap/2023/NEON_D17_SOAP_DP3_296000_4102000_CHM.tif")).values[
        :200, :200
    ]
    heights[100:, :100] = 0
    area = extract(tmp_path, chm=write_tif(tmp_path / "a.tif", heights)).footprint.area
    assert 0.7 * 200**2 < area <= 0.75 * 200**2


@pytest.mark.parametrize("name", ["stem-maps/chablais.laz", "stem-maps/traunstein/cloud.laz"])
def test_real_lines_and_lone_crowns_are_left_as_they_are(tmp_path, name, caplog):
    extract(tmp_path, points=shared(name))
    assert all("no return numbers" in record.message for record in caplog.records)
