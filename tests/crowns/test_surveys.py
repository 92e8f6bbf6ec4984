"""Surveys as they are delivered: each gives the right trees, or a refusal that names the cause."""

import geopandas
import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from laspy.vlrs.geotiff import create_geotiff_projection_vlrs
from laspy.vlrs.known import GeoKeyEntryStruct, WktCoordinateSystemVlr
from shared_data import shared
from sites import (
    SOUTH,
    UTM,
    WEST,
    assert_finds_the_cones,
    cell_centres,
    cone_cloud,
    cone_heights,
    extract,
    slope,
    write_las,
    write_tif,
)

from crownlink.core.errors import InputError
from crownlink.io.mosaic import read_raster

US_FOOT = 1200 / 3937
IN_FEET = "+proj=utm +zone=11 +datum=WGS84 +units=us-ft"


@pytest.fixture
def from_cloud(tmp_path):
    def run(cloud, las=None, **keys):
        return extract(tmp_path, points=write_las(tmp_path / "a.laz", cloud, **(las or {})), **keys)

    return run


def geo_keys(keys):
    directory, _ = create_geotiff_projection_vlrs(pyproj.CRS(UTM))
    directory.geo_keys = [GeoKeyEntryStruct(key, 0, 1, value) for key, value in keys.items()]
    directory.geo_keys_header.number_of_keys = len(keys)
    return {"crs": None, "version": "1.2", "point_format": 1, "vlrs": [directory]}


@pytest.mark.parametrize(
    ("version", "point_format"),
    [("1.1", 0), ("1.1", 1), ("1.2", 2), ("1.2", 3), ("1.3", 4), ("1.3", 5)]
    + [("1.4", number) for number in range(6, 11)],
)
@pytest.mark.parametrize("suffix", ["las", "laz"])
def test_every_version_and_point_format(tmp_path, version, point_format, suffix):
    cloud = cone_cloud().assign(withheld=0)
    cloud.loc[5, ["z", "withheld"]] = cloud.loc[5, "z"] + 60, 1
    path = write_las(tmp_path / f"a.{suffix}", cloud, version=version, point_format=point_format)
    result = extract(tmp_path, points=path, jobs=2)
    assert_finds_the_cones(result.trees)
    assert result.counts["points read"] == len(cloud)
    assert result.counts["points withheld or classed as noise"] == 1


def test_outputs_open_in_a_gis(from_cloud):
    result = from_cloud(cone_cloud())
    crowns, tops = (geopandas.read_file(result.layers, layer=n) for n in ("crowns", "tops"))
    assert crowns.crs == tops.crs == UTM
    assert list(crowns["id"]) == list(tops["id"]) == list(result.trees["id"])
    assert crowns.is_valid.all() and crowns.contains(tops).all()
    np.testing.assert_allclose(crowns.area, result.trees["area"])
    for path in (result.canopy, result.terrain):
        with rasterio.open(path) as file:
            assert file.crs == UTM and file.compression.value == "DEFLATE"
    ground = read_raster(result.terrain).sample(np.array([WEST + 25]), np.array([SOUTH + 30]))
    assert ground == pytest.approx(slope(25, 30), abs=0.01)


@pytest.mark.parametrize(
    ("across", "up", "las", "keys"),
    [
        (US_FOOT, US_FOOT, {"crs": IN_FEET}, {}),
        (US_FOOT, 1, {"crs": IN_FEET}, {"height_unit": "metre"}),
        (1, US_FOOT, {"crs": f"{UTM}+6360"}, {}),
        (1, 0.3048, geo_keys({3072: 32611, 4099: 9002}), {}),
        (US_FOOT, 1, geo_keys({3072: 32611, 3076: 9003, 4099: 9001}), {}),
        (US_FOOT, US_FOOT, {"crs": None}, {"crs": IN_FEET}),
    ],
)
def test_feet_become_metres(from_cloud, across, up, las, keys):
    cloud = cone_cloud()
    cloud[["x", "y", "z"]] /= [across, across, up]
    result = from_cloud(cloud, las, **keys)
    assert_finds_the_cones(result.trees)
    to_utm = pyproj.Transformer.from_crs(geopandas.read_file(result.layers, layer="tops").crs, UTM)
    assert to_utm.transform(WEST, SOUTH) == pytest.approx((WEST, SOUTH), abs=0.001)


def reprojected(cloud, crs):
    x, y = pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform(cloud["x"], cloud["y"])
    return cloud.assign(x=x, y=y)


@pytest.mark.parametrize(("crs", "scale"), [(4326, 1e-8), (3857, 0.001)])
@pytest.mark.parametrize(("stated", "config"), [(True, None), (True, "EPSG:26911"), (False, None)])
def test_an_earliest_scan_that_is_not_true_to_scale_is_worked_in_a_local_crs(
    from_cloud, crs, scale, stated, config
):
    las = {"crs": crs if stated else None, "scale": scale}
    result = from_cloud(
        reprojected(cone_cloud(), crs), las, crs=config if stated else f"EPSG:{crs}"
    )
    assert result.crs == (config or UTM)
    assert_finds_the_cones(result.trees)


def test_an_earliest_raster_in_web_mercator_keeps_its_volumes(tmp_path):
    corner = pyproj.Transformer.from_crs(UTM, 3857, always_xy=True).transform(WEST - 5, SOUTH + 45)
    east, south = np.meshgrid(np.arange(0.15, 90, 0.3), np.arange(0.15, 65, 0.3))
    back = pyproj.Transformer.from_crs(3857, UTM, always_xy=True)
    x, y = back.transform(corner[0] + east, corner[1] - south)
    path = write_tif(
        tmp_path / "a.tif", cone_heights(x - WEST, y - SOUTH), *corner, 0.3, "EPSG:3857"
    )
    result = extract(tmp_path, chm=path)
    assert result.crs == UTM
    assert_finds_the_cones(result.trees)


@pytest.mark.parametrize(("crs", "scale"), [(32610, 0.001), (2228, 0.001), (4326, 1e-8)])
def test_a_later_scan_is_reprojected(from_cloud, tmp_path, crs, scale):
    first = {"crs": None, "source": "points", "path": write_las(tmp_path / "1.las", cone_cloud(1))}
    cloud = reprojected(cone_cloud(), crs)
    result = from_cloud(cloud, {"crs": crs, "scale": scale}, frame=first, height_unit="metre")
    assert_finds_the_cones(result.trees)


@pytest.mark.parametrize(
    "las",
    [
        pytest.param({"crs": None}, id="none"),
        pytest.param(geo_keys({2048: 4326, 3072: 32767}), id="user-defined"),
        pytest.param({"crs": None, "vlrs": [WktCoordinateSystemVlr("PROJCS[oops")]}, id="bad WKT"),
    ],
)
def test_a_file_without_a_usable_crs_takes_the_configs(from_cloud, tmp_path, las):
    assert from_cloud(cone_cloud(), las, crs=UTM).crs == UTM
    assert from_cloud(cone_cloud(), las).crs is None
    first = {"crs": None, "source": "points", "path": write_las(tmp_path / "1.las", cone_cloud(1))}
    with pytest.raises(InputError, match=r"a\.laz has no CRS.*'crs'"):
        from_cloud(cone_cloud(), las, frame=first)


@pytest.mark.parametrize("classified", [True, False])
def test_noise_a_kilometre_up_makes_no_tree(tmp_path, classified):
    cloud = laspy.read(shared("lidar/TEAK_056.laz"))
    if not classified:
        cloud.classification[cloud.classification == 7] = 1
        cloud.return_number[cloud.z > 3000] = 1
    cloud.write(tmp_path / "a.laz")
    result = extract(tmp_path, points=tmp_path / "a.laz", crs=UTM)
    assert len(result.trees) > 5 and result.trees["height"].max() < 60
    assert (result.counts["returns above crowns.max_height"] > 0) != classified


def test_repeated_ground_points_count_at_their_lowest(from_cloud):
    cloud = cone_cloud()
    ground = cloud[cloud["classification"] == 2].assign(return_number=2)
    copies = [ground.assign(z=ground["z"] + lift) for lift in (0, 3, 5)]
    assert_finds_the_cones(from_cloud(pd.concat([copies[2], cloud, *copies[:2]])).trees)


def test_collinear_ground_points(from_cloud):
    cloud = cone_cloud(normalised=True).assign(classification=1)
    line = cloud[:50].assign(x=WEST + np.arange(50), y=SOUTH + 20, z=0.0, classification=2)
    both = pd.concat([cloud, line])
    assert_finds_the_cones(from_cloud(both.assign(z=both["z"] + 700)).trees)


def test_tiles_without_ground_or_with_three_points_or_none_add_nothing(tmp_path, caplog):
    caplog.set_level("INFO")
    cloud = cone_cloud()
    tiles = {
        "good": cloud,
        "no ground": cloud.assign(x=cloud["x"] + 300, classification=1),
        "three": cloud.query("classification == 2")[:3].eval("y = y + 300"),
        "empty": cloud[:0],
    }
    paths = [write_las(tmp_path / f"{name}.laz", tile) for name, tile in tiles.items()]
    result = extract(tmp_path, points=paths, jobs=3, crowns={"chunk_size": 100})
    assert_finds_the_cones(result.trees)
    assert result.trees.dtypes["volume"] == np.float64
    assert "has no ground returns, and gives no trees" in caplog.text
    assert result.counts["returns with no ground to measure from"] == len(cloud)


@pytest.mark.parametrize("classified_beyond", [False, True])
def test_an_unclassified_tile_does_not_borrow_distant_ground(from_cloud, classified_beyond, caplog):
    def tile(number):
        cloud = cone_cloud()
        return cloud.assign(y=cloud["y"] + 40 * number, z=cloud["z"] + 4 * number)

    unclassified = [tile(number).assign(classification=1) for number in (1, 2, 3)]
    result = from_cloud(pd.concat([tile(0), *unclassified, *[tile(4)] * classified_beyond]))
    assert not result.trees["y"].between(SOUTH + 56, SOUTH + 144).any()
    assert not result.footprint.contains(shapely.Point(WEST + 30, SOUTH + 60))
    assert "no ground returns or terrain to measure from" in caplog.text


def test_a_stray_point_far_away_changes_nothing(from_cloud):
    cloud = cone_cloud()
    cloud.loc[len(cloud)] = (WEST + 1e6, SOUTH + 1e6, 1500, 2, 1)
    result = from_cloud(cloud.astype({"classification": int, "return_number": int}))
    assert_finds_the_cones(result.trees)
    assert result.footprint.area == pytest.approx(2400, rel=0.02)


def test_a_survey_without_ground_names_the_ways_out(from_cloud):
    with pytest.raises(InputError, match=r"no ground returns.*'terrain'.*classify.*none"):
        from_cloud(cone_cloud().assign(classification=1))


def test_a_terrain_raster_stands_in_for_ground_returns(from_cloud, tmp_path):
    terrain = write_tif(tmp_path / "dem.tif", slope(*cell_centres(2)), cell=2)
    assert_finds_the_cones(from_cloud(cone_cloud().assign(classification=1), terrain=terrain).trees)


@pytest.mark.parametrize("normalise", ["auto", "none"])
@pytest.mark.parametrize("ground_class", [1, 2])
def test_heights_that_are_already_normalised(from_cloud, normalise, ground_class):
    def classed(cloud):
        return cloud.replace({"classification": {2: ground_class}})

    result = from_cloud(classed(cone_cloud(normalised=True)), normalise=normalise)
    assert_finds_the_cones(result.trees)
    with pytest.raises(InputError, match="elevations and not heights"):
        from_cloud(classed(cone_cloud()), normalise="none")


def test_return_numbers_of_zero_count_as_first(from_cloud, caplog):
    assert_finds_the_cones(from_cloud(cone_cloud().assign(return_number=0)).trees)
    assert "no return numbers" in caplog.text


@pytest.mark.parametrize("density", [2.2, 50])
def test_defaults_suit_sparse_and_dense_scans(from_cloud, density, caplog):
    scans = (from_cloud(cone_cloud(density, seed)).trees for seed in range(1, 5))
    volume = np.mean([trees.sort_values("x")["volume"] for trees in scans], axis=0)
    np.testing.assert_allclose(volume, np.pi * 7.2 * np.array([20, 26, 12, 16]), rtol=0.2)
    assert not caplog.text


def test_a_very_sparse_scan_is_reported(from_cloud, caplog):
    from_cloud(cone_cloud(1))
    assert "only 1.0 pulses per m²" in caplog.text


def test_empty_cells_of_a_highest_point_canopy_are_reported(from_cloud, caplog):
    highest = {"method": "highest", "resolution": 0.25}
    assert_finds_the_cones(from_cloud(cone_cloud(120), crowns=highest).trees)
    assert not caplog.text
    from_cloud(cone_cloud(), crowns=highest)
    assert "are empty" in caplog.text


def test_the_footprint_has_the_surveys_holes_and_cut_crowns_are_flagged(from_cloud):
    cloud = cone_cloud()
    hole = shapely.box(WEST + 26, SOUTH + 20, WEST + 40, SOUTH + 35)
    result = from_cloud(cloud[~shapely.contains_xy(hole, cloud["x"], cloud["y"])])
    assert result.footprint.area == pytest.approx(2400 - hole.area, rel=0.02)
    assert not result.footprint.contains(hole.centroid)
    assert list(result.trees.sort_values("x")["at_edge"]) == [False, True, False, False]


@pytest.mark.parametrize("nodata", [-9999, -3.4e38, np.nan])
@pytest.mark.parametrize("declared", [True, False])
def test_nodata_is_never_a_height(tmp_path, nodata, declared):
    canopy = cone_heights(*cell_centres(0.5)).astype(np.float32)
    canopy[:20, 90:], canopy[70, 5] = nodata, 900
    path = write_tif(tmp_path / "a.tif", canopy, cell=0.5, nodata=nodata if declared else None)
    result = extract(tmp_path, chm=path)
    assert_finds_the_cones(result.trees)
    assert result.footprint.area == 2400 - 150
    assert result.counts["cells above crowns.max_height"] == 1


def test_rasters_in_feet_need_their_height_unit(tmp_path):
    canopy = cone_heights(*cell_centres(0.5)) / US_FOOT
    place = np.array([WEST, SOUTH + 40, 0.5]) / US_FOOT
    path = write_tif(tmp_path / "a.tif", canopy, *place, crs=IN_FEET)
    with pytest.raises(InputError, match="height_unit"):
        extract(tmp_path, chm=path)
    assert_finds_the_cones(extract(tmp_path, chm=path, height_unit="us_foot").trees)


def test_a_raster_off_the_lattice_keeps_its_own_cells(tmp_path):
    path = write_tif(
        tmp_path / "a.tif", cone_heights(*cell_centres(0.5)), WEST + 0.3, SOUTH + 40.6, 0.5
    )
    result = extract(tmp_path, chm=path)
    assert_finds_the_cones(result.trees, WEST + 0.3, SOUTH + 0.6)
    assert result.footprint.bounds == (WEST + 0.3, SOUTH + 0.6, WEST + 60.3, SOUTH + 40.6)


def test_a_surface_model_is_not_taken_for_a_canopy(tmp_path, caplog):
    canopy = cone_heights(*cell_centres())
    with pytest.raises(InputError, match="elevations and not heights"):
        extract(tmp_path, chm=write_tif(tmp_path / "high.tif", canopy + 1500))
    extract(tmp_path, chm=write_tif(tmp_path / "coast.tif", canopy + 30))
    assert "a 'terrain' to subtract" in caplog.text


@pytest.mark.parametrize("name", ["a.laz", "a.las", "a.tif"])
@pytest.mark.parametrize("share", [0.001, 0.6])
def test_a_truncated_file_is_named(tmp_path, name, share):
    path = tmp_path / name
    if name == "a.tif":
        keys = {"chm": write_tif(path, cone_heights(*cell_centres(0.25)), cell=0.25)}
    else:
        keys = {"points": write_las(path, cone_cloud())}
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        extract(tmp_path, **keys)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("las-formats/1.0_0.las", "too few to show single trees"),
        ("las-formats/1_4_w_evlr.laz", None),
        ("las-formats/autzen-bmx-2010.las", None),
        ("las-formats/autzen_trim.laz", (20, 40)),
        ("las-formats/epsg_4326.las", "no ground returns"),
        ("las-formats/extrabytes.las", "too few to show single trees"),
        ("las-formats/file_with_both_wkt_and_geotiff_vlrs.las", (10, 17)),
        ("las-formats/las14_pdrf6.laz", "no ground returns"),
        ("las-formats/no-points.las", "degrees"),
        ("las-formats/simple.copc.laz", "too few to show single trees"),
        ("las-formats/simple1_1.las", "too few to show single trees"),
        ("lidar/Megaplot.laz", (28, 30)),
        ("lidar/MixedConifer.laz", (30, 32.1)),
        ("lidar/TEAK_043.laz", (30, 41)),
        ("lidar/Topography.laz", (17, 22)),
        ("lidar/chablais_pass_a.laz", (28, 32)),
        ("lidar/chablais_pass_b.laz", (28, 32)),
    ],
)
def test_public_samples(tmp_path, name, expected):
    """`expected` is the refusal, bounds in metres on the tallest tree, or None for no trees."""
    if expected is None:
        assert extract(tmp_path, points=shared(name), jobs=2).trees.empty
    elif isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            extract(tmp_path, points=shared(name), jobs=2)
    else:
        tallest = extract(tmp_path, points=shared(name), jobs=2).trees["height"].max()
        assert expected[0] < tallest < expected[1]
