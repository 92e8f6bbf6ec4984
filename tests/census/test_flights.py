"""When scans were flown, and what makes two flights unlike."""

import datetime

import laspy
import numpy as np
import pandas as pd
import pytest
import yaml
from shared_data import ROOT
from sites import assert_finds_the_cones, cone_cloud, extract, write_las

from crownlink.census.flights import CLASSED, DEPTHS, LEAF_OFF, METHODS, SEASONS, compare_flights
from crownlink.cli import main
from crownlink.config.likeness import differences
from crownlink.config.scans import Scan
from crownlink.config.stand import FlightBias
from crownlink.core.errors import InputError
from crownlink.crowns.canopy_files import CanopyFacts, Densities
from crownlink.crowns.penetration import Penetration
from crownlink.io.flight_dates import checked_flown, read_flown


def flown_on(path, *days, less=1e9, **keys):
    cloud, epoch = cone_cloud(2, seed=len(str(path))), datetime.date(1980, 1, 6)
    seconds = [(datetime.date.fromisoformat(day) - epoch).days * 86400 + 40_000 for day in days]
    times = np.sort(np.resize(seconds, len(cloud))) - less
    return write_las(path, cloud.assign(gps_time=times), **keys)


@pytest.mark.parametrize("day", ["2006-05-02", "2019-08-21"])
@pytest.mark.parametrize("keys", [{}, {"less": 0}, {"version": "1.2", "point_format": 1}])
def test_gps_times_give_the_day(tmp_path, day, keys):
    flown = read_flown([flown_on(tmp_path / "a.laz", day, **keys)])
    # Before 2011, a time that was not adjusted is also a possible one that was.
    assert (flown is None) if keys == {"less": 0} and day < "2011" else str(flown) == day


def test_a_survey_of_several_days_is_sampled_all_through(tmp_path):
    path = flown_on(tmp_path / "a.laz", "2019-08-20", "2019-08-21", "2019-09-02")
    flown = read_flown([path])
    assert (str(flown), str(flown.middle)) == ("2019-08-20 to 2019-09-02", "2019-08-21")


@pytest.mark.parametrize("time", [None, 0, 345_600, np.nan, 9e12])
def test_times_of_the_week_and_nonsense_give_none(tmp_path, time):
    if time is None:
        path = write_las(tmp_path / "a.las", cone_cloud(1), version="1.2", point_format=0)
    else:
        points = laspy.read(path := write_las(tmp_path / "a.las", cone_cloud(1)))
        points.gps_time = np.full(len(points), time, float)
        points.header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
        points.write(path)
    assert read_flown([path]) is None


def test_init_dates_scans_by_their_points_and_check_holds_the_config_to_them(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    flown_on(tmp_path / "old.laz", "2015-02-11")
    flown_on(tmp_path / "delivered_2020.laz", "2019-08-21")
    assert main(["init", "delivered_2020.laz", "old.laz"]) == 0
    config = yaml.safe_load((tmp_path / "site.yaml").read_text())
    assert [str(scan["date"]) for scan in config["scans"]] == ["2015-02-11", "2019-08-21"]

    config["scans"][0]["date"], config["scans"][1]["date"] = 2015, 2020
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(config))
    assert main(["check"]) == 0
    printed = "".join(capsys.readouterr())
    assert "flown    2015-02-11" in printed and "'2015' from February" in printed
    assert printed.count("is dated") == 1 and "set its date to 2019-08-21" in printed


ON = CanopyFacts(0.5, Densities(8, 8), Penetration(0.05, 0.2))
OFF = ON._replace(penetration=Penetration(0.4, 0.8))


@pytest.mark.parametrize(
    ("later", "canopy", "causes", "height"),
    [
        ({}, ON, (), 0.25),
        ({"flown": "2019-01-20"}, OFF, (LEAF_OFF,), 1),
        ({}, OFF, (DEPTHS,), 0.6),
        ({"flown": "2019-01-20"}, ON, (SEASONS,), 0.6),
        ({}, ON._replace(densities=Densities(20, 20)), (METHODS,), 0.6),
        ({"points": None, "chm": "b.tif"}, CanopyFacts(0.5, None), (METHODS,), 0.6),
    ],
)
def test_unlike_flights_may_differ_by_more(tmp_path, later, canopy, causes, height):
    later = dict(later)
    files = flown_on(tmp_path / "a.las", "2015-07-01"), tmp_path / "b.las"
    flown_on(files[1], later.pop("flown", "2019-08-01"))
    scans = [
        Scan(name="a", date=2015, points=files[0]),
        Scan(**{"name": "b", "date": 2019, "points": files[1], **later}),
    ]
    (found,) = compare_flights(scans, [ON, canopy], FlightBias(), True).intervals
    assert (found.causes, found.height) == (causes, height)
    (chosen,) = compare_flights(scans, [ON, canopy], FlightBias(height=0.1), True).intervals
    assert (chosen.causes, chosen.height, chosen.volume) == (causes, 0.1, found.volume)


@pytest.mark.parametrize("in_files", [1, 2])
def test_two_years_in_one_scan_are_refused_unless_one_is_chosen(tmp_path, in_files, caplog):
    days = np.reshape(["2015-07-10", "2021-07-10"], (in_files, -1))
    paths = [flown_on(tmp_path / f"{n}.laz", *some) for n, some in enumerate(days)]
    with pytest.raises(InputError, match=r"2015-07-10 to 2021-07-10.*flown_between: \[2021-01-01"):
        checked_flown(Scan(name="a", date=2021, points=paths))
    chosen = Scan(name="a", date=2021, points=paths, flown_between=[2021, "2021-12-31"])
    assert str(checked_flown(chosen)) == "2021-07-10" and not caplog.text


def test_flown_between_keeps_just_that_surveys_points(tmp_path):
    old, new = (
        cone_cloud(seed=2).eval("z = z + 3").assign(gps_time=1e8),
        cone_cloud().assign(gps_time=3e8),
    )
    path = write_las(tmp_path / "a.laz", pd.concat([old, new]))
    result = extract(tmp_path, points=path, flown_between=[2021, 2021], jobs=2)
    assert_finds_the_cones(result.trees)
    assert result.counts["points flown on other days"] == len(old)


def test_a_survey_of_two_seasons_is_reported(tmp_path, caplog):
    checked_flown(
        Scan(name="a", date=2021, points=flown_on(tmp_path / "a.laz", "2021-03-01", "2021-08-01"))
    )
    assert "flown from 2021-03-01 to 2021-08-01" in caplog.text


@pytest.mark.parametrize("classed", ["", "b", "ab"])
def test_ground_classed_by_pdal_in_one_scan_is_a_difference(tmp_path, classed):
    pipeline = str(ROOT / "config/examples/classify-ground.json")
    scans = [
        Scan(
            name=name,
            date=year,
            points=write_las(tmp_path / f"{name}.las", cone_cloud(1)),
            pdal_pipeline=pipeline if name in classed else None,
        )
        for name, year in (("a", 2015), ("b", 2019))
    ]
    (found,) = compare_flights(scans, [ON, ON], FlightBias(), True).intervals
    assert (found.causes, found.height) == (((CLASSED,), 0.3) if classed == "b" else ((), 0.25))
    assert any("PDAL finds the ground of 'b'" in line for line in differences(scans)) == (
        classed == "b"
    )
