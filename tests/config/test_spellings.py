"""Configs as people write them."""

import datetime
import os
import re
from pathlib import Path

import pytest
from shared_data import ROOT

from crownlink.config import limits
from crownlink.config.dates import parse_date
from crownlink.config.files import input_files, locate_files
from crownlink.config.fingerprints import fingerprint
from crownlink.config.site import parse_config
from crownlink.config.yaml import load_config
from crownlink.core.errors import ConfigError


def site(first="a.csv", second="b.csv", **keys):
    scans = [
        {"name": "a", "date": 2019, "trees": first},
        {"name": "b", "date": 2023, "trees": second},
    ]
    return parse_config({"name": "site", "scans": scans, **keys})


@pytest.mark.parametrize(
    "given",
    [
        *("2019-09-21", "2019/9/21", 20190921, "2019-09-21T10:30:00Z", "21.09.2019", "21/09/2019"),
        *("9/21/2019 10:30 AM", "21 Sep 2019", "21-SEP-2019", "21Sep2019", "21. Sept. 2019"),
        *("September 21, 2019", "21st of September 2019"),
    ],
)
def test_dates_in_their_common_spellings(given):
    assert parse_date(given) == datetime.date(2019, 9, 21)


def test_a_dotted_date_has_its_day_first():
    assert parse_date("01.02.2023") == datetime.date(2023, 2, 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("01/02/2023", "Write 2023-01-02 or 2023-02-01"),
        (None, "is empty"),
        *((given, "not a year or a date") for given in ("21/09/19", "2019-02-30", 2019.5, 43729)),
    ],
)
def test_a_date_is_never_guessed(given, message):
    with pytest.raises(ValueError, match=message):
        parse_date(given)


@pytest.mark.parametrize("name", ["a/b", "$(id)", "a;b", "<b>", "a\\b", "=1", "a,b", "-a", "a\nb"])
def test_names_that_a_shell_page_or_table_would_act_on_are_refused(name):
    for keys in ({"name": name}, {"covariates": {"rasters": {name: "a.tif"}}}):
        with pytest.raises(ConfigError, match="cannot be a name"):
            site(**keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scans:\n\t- name: a", "line 2: .*Replace its tabs"),
        ("points: *.laz", "line 1: .*Put paths in single quotes"),
        ("name: a\ndate: 2019-21-08", "line 2: 2019-21-08 is not a date"),
        ("name: “a”", "line 1: .*curly quote"),
        ("# nothing yet", "holds no keys"),
    ],
)
def test_broken_yaml_is_explained(text, message):
    with pytest.raises(ConfigError, match=rf"site\.yaml.*{message}"):
        load_config(text, Path("site.yaml"))


def test_accents_match_however_they_are_stored_and_a_shapefile_is_all_its_parts(tmp_path):
    names = ["fore\u0302t.csv", "b.shp", "b.dbf", "b.prj"]
    for name in names:
        (tmp_path / name).touch()
    found = input_files(locate_files(site("forêt.csv", "b.shp", data_dir=tmp_path)))
    assert [Path(path).name for path in found] == names


def test_too_many_tiles_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("crownlink.config.files.MOST_FILES_IN_SCAN", 2)
    for name in "abc":
        (tmp_path / f"{name}.csv").touch()
    with pytest.raises(ConfigError, match="3 files match, above the limit of 2"):
        locate_files(site("*.csv", data_dir=tmp_path))


@pytest.mark.parametrize("size", [10, 30_000_000])
def test_a_fingerprint_follows_the_content_and_not_the_time(tmp_path, size):
    path = tmp_path / "a.tif"
    path.write_bytes(bytes(size))
    before = fingerprint([str(path)])
    os.utime(path, (0, 0))
    assert fingerprint([str(path)]) == before
    path.write_bytes(bytes(size - 1) + b"1")
    assert fingerprint([str(path)]) != before


def test_the_limits_are_stated_and_allow_a_hundred_square_kilometres():
    page = (ROOT / "docs/inputs.md").read_text().partition("## Limits")[2]
    for name in filter(re.compile("MOST_").match, vars(limits)):
        assert f" {getattr(limits, name):,} " in page
    half_metre_cells = 100e6 / 0.5**2
    assert min(limits.MOST_CELLS_IN_COVARIATE, limits.MOST_CELLS_IN_SCAN) > 4 * half_metre_cells
    assert limits.MOST_RECORDS > 50e6
