"""The stage that hands points to PDAL, with a stand-in and with the real program."""

import json
import os
import shlex
import shutil
import zipfile
from pathlib import Path

import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
from point_sites import point_site
from runs import run
from shared_data import ROOT, shared
from sites import SOUTH, UTM, WEST, assert_finds_the_cones, cone_cloud, cone_heights, write_las

from crownlink.io.points import read_point_headers

pytestmark = pytest.mark.slow

PIPELINE = str(ROOT / "config/examples/classify-ground.json")
HEIGHTS = {"type": "filters.hag_nn"}
# It has no EPSG code, so GeoTIFF keys could not simply name it.
IN_FEET = "+proj=tmerc +lat_0=37 +lon_0=-119.5 +x_0=600000 +datum=WGS84 +units=us-ft"
MALFORMED_WKT = f'COMPD_CS["Projected",{pyproj.CRS(UTM).to_wkt("WKT1_GDAL")}]'


@pytest.fixture
def pdal(tmp_path, monkeypatch):
    """Puts the real program on the PATH, without the rest of its environment."""
    program = os.environ.get("CROWNLINK_TEST_PDAL") or shutil.which("pdal")
    if not program:
        pytest.skip("pdal is not on the PATH; set CROWNLINK_TEST_PDAL to the program")
    program = Path(program).resolve(strict=True)
    # Older conda builds find PROJ's database only by a variable, which pyproj must not see.
    database = program.parents[1] / "share/proj"
    words = ["env", *([f"PROJ_DATA={database}"] if database.exists() else []), str(program)]
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/pdal").write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
    (tmp_path / "bin/pdal").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("PROJ_NETWORK", "OFF")


def reprojection(crs, **options):
    return {"type": "filters.reprojection", "out_srs": crs, **options}


def through_pdal(folder, *cases, fails=False):
    """Run each file through its stages, as a scan of one site. Gives the outputs, or the error."""
    scans = []
    for number, (file, stages) in enumerate(cases):
        pipeline = folder / f"it's {number}.json"
        pipeline.write_text(json.dumps(stages))
        copy = shutil.copy(file, folder / f"{number} {file.name}")  # scans may not share a file
        keys = {"points": str(copy), "pdal_pipeline": str(pipeline)}
        scans.append({"name": f"s{number}", "date": 2000 + number, **keys})
    outputs = [f"results/site/work/{scan['name']}/pdal/0.laz" for scan in scans]
    printed = run(folder, {"name": "site", "crs": UTM, "scans": scans}, *outputs, fails=fails)
    return printed if fails else [folder / output for output in outputs]


def survey(path, crs=UTM, **layout):
    """The cones, with times, flight lines and an extra dimension."""
    cloud = cone_cloud(3)
    cloud = cloud.assign(gps_time=3e8 + cloud.index / 7, point_source_id=cloud.index % 5 + 11)
    cloud["x"], cloud["y"] = moved(cloud, UTM, crs)
    points = laspy.read(
        write_las(path, cloud, crs, vlrs=[laspy.VLR("vendor", 7, "", b"kept")], **layout)
    )
    points.header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
    points.add_extra_dim(laspy.ExtraBytesParams("Amplitude", "f4"))
    points["Amplitude"] = cloud.index / 4
    points.write(path)
    return path


def moved(points, source, target):
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return transformer.transform(np.array(points.x), np.array(points.y))


def with_malformed_crs(path):
    record = laspy.vlrs.known.WktCoordinateSystemVlr(MALFORMED_WKT)
    points = laspy.read(write_las(path, cone_cloud(3), crs=None, vlrs=[record]))
    points.header.global_encoding.wkt = True
    points.write(path)
    return path


def assert_keeps_the_survey(found, given):
    assert found.point_format.id == given.point_format.id
    assert found.header.global_encoding.gps_time_type == laspy.header.GpsTimeType.STANDARD
    assert [record.record_data for record in found.vlrs.get_by_id("vendor")] == [b"kept"]
    for name in ("gps_time", "point_source_id", "classification", "Amplitude"):
        np.testing.assert_array_equal(found[name], given[name])


def test_a_missing_pdal_is_an_early_error(tmp_path):
    config = point_site(tmp_path, pdal_pipeline=PIPELINE)
    for needed in ("bash", "which"):  # by Snakemake
        (tmp_path / needed).symlink_to(shutil.which(needed))
    printed = run(tmp_path, config, "--dry-run", fails=True, PATH=str(tmp_path))
    assert "pdal program is not on the PATH" in printed


def test_pdal_gets_no_waveforms_and_its_crs_and_unit_are_not_believed(tmp_path):
    """A stand-in for the program keeps what it is given, and hands back a classified file."""
    config, in_feet = (
        point_site(tmp_path, pdal_pipeline=PIPELINE),
        cone_cloud().eval("z = z / 0.3048"),
    )
    write_las(
        tmp_path / "2020.laz", in_feet.assign(classification=1), f"{UTM}+8228", point_format=9
    )
    write_las(tmp_path / "classified.laz", in_feet, f"{UTM}+5703")
    stand_in = '#!/bin/sh\necho "$@" > called\ncp "$3" given.laz\ncp classified.laz "$5"\n'
    (tmp_path / "pdal").write_text(stand_in)
    (tmp_path / "pdal").chmod(0o755)
    table, config["crowns"] = "results/site/trees/2020.parquet", {"match_density": False}
    run(tmp_path, config, table, PATH=f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert f"--json {PIPELINE}" in (tmp_path / "called").read_text()
    given = laspy.read(tmp_path / "given.laz")
    assert given.point_format.id == 6 and given.header.parse_crs().is_compound
    np.testing.assert_allclose(given.xyz, in_feet[["x", "y", "z"]], rtol=0, atol=0.001)
    assert_finds_the_cones(pd.read_parquet(tmp_path / table))


def test_pdal_classifies_the_ground(tmp_path, pdal):
    cloud = cone_cloud().assign(classification=1, number_of_returns=1)
    table = "results/site/trees/2020.parquet"
    run(tmp_path, point_site(tmp_path, cloud, pdal_pipeline=PIPELINE), table)
    assert_finds_the_cones(pd.read_parquet(tmp_path / table))


def test_points_that_stay_keep_their_exact_place_and_gain_their_height(tmp_path, pdal):
    files = [
        survey(tmp_path / "old.las", version="1.2", point_format=1),
        survey(tmp_path / "degrees.laz", "EPSG:4326", scale=1e-8),
    ]
    outputs = through_pdal(tmp_path, *((file, [HEIGHTS]) for file in files))
    for file, output in zip(files, outputs, strict=True):
        given, found = laspy.read(file), laspy.read(output)
        assert_keeps_the_survey(found, given)
        np.testing.assert_array_equal(found.xyz, given.xyz)
        cloud = cone_cloud(3)
        heights = cone_heights(cloud["x"].to_numpy() - WEST, cloud["y"].to_numpy() - SOUTH)
        # The nearest ground may be 4 m off, on a slope of 22%.
        np.testing.assert_allclose(found["HeightAboveGround"], heights, atol=1)


def test_reprojected_points_state_their_new_crs_and_keep_their_precision(tmp_path, pdal):
    old = survey(tmp_path / "old.las", version="1.2", point_format=1)
    degrees = survey(tmp_path / "degrees.laz", "EPSG:4326", scale=1e-8)
    cases = [(old, UTM, "EPSG:4326"), (old, UTM, IN_FEET), (degrees, "EPSG:4326", "EPSG:32610")]
    outputs = through_pdal(tmp_path, *((file, [reprojection(crs)]) for file, _, crs in cases))
    for (file, source, target), output in zip(cases, outputs, strict=True):
        given, found = laspy.read(file), laspy.read(output)
        assert_keeps_the_survey(found, given)
        # As crownlink would read it: in the CRS that the output states.
        place = moved(found, read_point_headers([str(output)])[0].crs, UTM)
        np.testing.assert_allclose(place, moved(given, source, UTM), rtol=0, atol=1e-4)
        np.testing.assert_allclose([found.x, found.y], moved(given, source, target), rtol=1e-9)
        np.testing.assert_allclose(found.z, given.z, rtol=0, atol=1e-4)


def test_coordinates_may_be_set_beyond_what_the_files_scale_could_hold(tmp_path, pdal):
    file = survey(tmp_path / "a.laz")
    shift = {"type": "filters.transformation", "matrix": "1 0 0 0 0 1 0 -4100000 0 0 1 0 0 0 0 1"}
    stretch = {"type": "filters.assign", "value": "Z = Z * 10000"}
    shifted, stretched = through_pdal(tmp_path, (file, [shift]), (file, [stretch]))
    given = laspy.read(file).xyz
    np.testing.assert_allclose(laspy.read(shifted).xyz, given - [0, SOUTH, 0], rtol=0, atol=1e-4)
    np.testing.assert_allclose(laspy.read(stretched).xyz, given * [1, 1, 10000], rtol=1e-9)


def test_a_crs_that_pdal_cannot_parse_does_not_stop_it(tmp_path, pdal):
    file = with_malformed_crs(tmp_path / "a.laz")
    stays, moves = through_pdal(
        tmp_path, (file, [HEIGHTS]), (file, [reprojection("EPSG:32610", in_srs=UTM)])
    )
    given, found = laspy.read(file), laspy.read(moves)
    np.testing.assert_array_equal(laspy.read(stays).xyz, given.xyz)
    assert read_point_headers([str(moves)])[0].crs.to_epsg() == 32610
    np.testing.assert_allclose([found.x, found.y], moved(given, UTM, 32610), rtol=0, atol=1e-4)


@pytest.mark.parametrize("name", ["las14_pdrf6.laz", "simple.copc.laz"])
def test_public_files_pass_through_unchanged(tmp_path, pdal, name):
    file = shared(f"las-formats/{name}")
    (output,) = through_pdal(tmp_path, (file, [{"type": "filters.stats"}]))
    given, found = laspy.read(file), laspy.read(output)
    np.testing.assert_array_equal(found.xyz, given.xyz)
    np.testing.assert_array_equal(found.gps_time, given.gps_time)


def test_pdals_own_error_reaches_the_console(tmp_path, pdal):
    file = with_malformed_crs(tmp_path / "a.laz")
    printed = through_pdal(tmp_path, (file, [reprojection("EPSG:32610")]), fails=True)
    assert f"run {tmp_path}/it's 0.json on {tmp_path}/0 a.laz (exit status 1)" in printed
    assert "source data has no spatial reference" in printed
    assert "run again. PDAL cannot read this file with its CRS" in printed


def test_zipped_feet_that_are_reprojected_are_still_feet(tmp_path, pdal):
    in_feet = cone_cloud()
    in_feet[["x", "y", "z"]] /= 1200 / 3937
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(write_las(tmp_path / "a.las", in_feet, IN_FEET), "a.las")
    (tmp_path / "pipeline.json").write_text(json.dumps([reprojection(UTM)]))
    scan = {"name": "a", "date": 2020, "points": "a.zip", "pdal_pipeline": "pipeline.json"}
    run(tmp_path, {"name": "site", "scans": [scan]}, "trees")
    assert_finds_the_cones(pd.read_parquet(tmp_path / "results/site/trees/a.parquet"))
