"""What a config's files draw on, and what the config alone shows of its scans."""

import re
import tomllib

import pytest
import yaml
from shared_data import ROOT

from crownlink.config.files import input_files, locate_files
from crownlink.config.fingerprints import fingerprint
from crownlink.config.site import parse_config
from crownlink.config.yaml import load_config
from crownlink.core.errors import ConfigError

VRT = '<VRTDataset><SourceFilename relativeToVRT="1">{}</SourceFilename></VRTDataset>'


def site_of(first, second, **keys):
    scans = [{"name": "a", "date": 2015, **first}, {"name": "b", "date": 2019, **second}]
    return parse_config({"name": "site", "scans": scans, **keys})


def test_one_set_of_crowns_cannot_serve_two_scans(tmp_path):
    for name in ("a.tif", "b.tif", "c.gpkg"):
        (tmp_path / name).touch()
    a, b = ({"chm": f"{name}.tif", "crowns": {"path": "c.gpkg", "layer": name}} for name in "ab")
    assert str(tmp_path / "c.gpkg") in input_files(locate_files(site_of(a, b, data_dir=tmp_path)))
    with pytest.raises(ConfigError, match="both have the crowns"):
        locate_files(site_of(a, {**b, "crowns": a["crowns"]}, data_dir=tmp_path))


def test_a_pattern_takes_endings_in_any_case(tmp_path):
    for name in ("a1.laz", "a2.LAZ", "a3.Laz", "a4.las", "b1.copc.laz", "b2.COPC.LAZ"):
        (tmp_path / name).touch()
    site = locate_files(site_of({"points": "a*.laz"}, {"points": "b?.COPC.laz"}, data_dir=tmp_path))
    assert [len(scan.points) for scan in site.scans] == [3, 2]


@pytest.mark.parametrize("edited", ["tiles/t.tif", "tiles/t.tfw", "tiles/t.PRJ", "tiles/inner.vrt"])
def test_an_edit_to_anything_that_a_raster_draws_on_is_noticed(tmp_path, edited):
    (tmp_path / "tiles").mkdir()
    (tmp_path / "a.vrt").write_text(VRT.format("tiles/inner.vrt"))
    (tmp_path / "tiles/inner.vrt").write_text(VRT.format("t.tif"))
    for name in ("tiles/t.tif", "tiles/t.tfw", "tiles/t.PRJ", "b.tif"):
        (tmp_path / name).write_text("1")
    site = locate_files(site_of({"chm": "a.vrt"}, {"chm": "b.tif"}, data_dir=tmp_path))
    assert str(tmp_path / edited) in input_files(site)
    before = fingerprint(site.scans[0].chm)
    (tmp_path / edited).write_text((tmp_path / edited).read_text() + " ")
    assert fingerprint(site.scans[0].chm) != before


def test_nodata_in_an_aux_file_is_an_edit_and_statistics_are_not(tmp_path):
    (tmp_path / "a.tif").write_text("1")
    (tmp_path / "loop.vrt").write_text(VRT.format("loop.vrt"))
    paths = [str(tmp_path / name) for name in ("a.tif", "loop.vrt")]
    found = [fingerprint(paths)]
    for said in ('<MDI key="STATISTICS_MEAN">4</MDI>', "<NoDataValue>0</NoDataValue>"):
        (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{said}</PAMDataset>")
        found.append(fingerprint(paths))
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize(
    ("first", "later", "differ"),
    [
        ("2015-02-10", "2019-07-10", True),
        ("2015-08-01", "2019-11-20", True),
        ("2015-04-05", "2019-07-20", True),
        ("2015-05-25", "2019-09-28", False),
        ("2015-11-30", "2019-03-10", False),
        ("2015-04-10", "2019-05-20", False),
        ("2015-02-10", 2019, False),
    ],
)
def test_flights_in_unlike_seasons_are_reported(first, later, differ):
    site = site_of({"points": "a", "date": first}, {"points": "b", "date": later})
    assert any("leaf-off" in remark for remark in site.remarks) == differ
    assert not site_of({"trees": "a", "date": first}, {"trees": "b", "date": later}).doubts


def test_unlike_kinds_of_scan_and_unnamed_sizes_are_reported():
    assert (
        "'a' is points, 'b' is canopy rasters" in site_of({"points": "a"}, {"chm": "b"}).doubts[0]
    )
    stems = {"trees": "a", "columns": {"volume": "DBH_cm"}}
    assert "as 'size'" in site_of(stems, stems).doubts[0]
    assert not site_of(stems, stems, size={"name": "diameter", "unit": "cm"}).doubts
    with pytest.raises(ConfigError, match=r"only some scans have columns\.area"):
        site_of({"trees": "a", "columns": {"area": "m2"}}, {"trees": "b"})


def test_an_unknown_key_hides_no_other_error():
    with pytest.raises(ConfigError) as refusal:
        site_of(
            {"chm": "a", "hight_unit": "cm"},
            {"chm": "b", "date": "soon"},
            growht={},
            growth={"draws": 0, "drawz": 1},
            covariates={"rasters": {"path": {"path": "a", "band": 1}}},
            mask={"path": "m", 7: 1},
        )
    for expected in (
        "'growth'?",
        "'height_unit'?",
        "scans[1].date",
        "growth.draws:",
        "'draws'?",
        "'bands'?",
        "key '7'",
    ):
        assert expected in str(refusal.value)


@pytest.mark.parametrize(
    "line",
    [
        "seed:\u00a02",
        "seed\u202f: 2",
        "\u00a0seed: 2",
        "seed: 2\u00a0# two",
        "x: [1,\u20092]",
        "seed: 2\u200b",
    ],
)
def test_a_space_that_is_not_one_is_named(line):
    with pytest.raises(ConfigError, match=r"line 2: it has a .*space"):
        load_config(f"name: a\n{line}\ncrs: 1\n", "site.yaml")


def test_such_a_space_may_be_in_a_comment_or_a_files_name():
    text = "a: 5\u00a0m.tif # 5\u00a0: m\nb: 'x\u00a0'\n"
    assert load_config(text, "site.yaml") == {"a": "5\u00a0m.tif", "b": "x\u00a0"}


def test_the_conda_environment_has_every_dependency():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = yaml.safe_load((ROOT / "envs/crownlink.yaml").read_text())["dependencies"]
    names = {re.sub(r"^py-|-(base|minimal)$", "", entry.split()[0]) for entry in listed}
    # Conda brings CmdStan itself, and has one xgboost.
    assert {re.match(r"[\w-]+", entry)[0] for entry in needed} - names == {
        "httpstan",
        "xgboost-cpu",
    }
