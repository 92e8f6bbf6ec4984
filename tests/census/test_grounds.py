"""Snow is told from another vertical datum, and can be measured through."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from sites import extract_together, write_las
from stands_of_cones import stand_cloud

from crownlink.census.flights import GROUNDS, compare_flights
from crownlink.census.grounds import raised_grounds
from crownlink.config.site import parse_config
from crownlink.config.stand import FlightBias
from crownlink.core.errors import InputError

pytestmark = pytest.mark.slow

GROWN = 0.4


def surveyed(folder, depths=(0, 0), datum=0, **keys):
    """The site, and its records with their trees."""
    scans = []
    for number, depth in enumerate(depths):
        cloud = stand_cloud(number, GROWN * number)
        cloud["z"] += depth * (cloud["classification"] == 2) + datum * number
        scans.append(
            {"points": write_las(folder / f"{number}.las", cloud), **(keys if depth else {})}
        )
    found = extract_together(folder, scans)
    records = pd.concat(each.trees.assign(scan=n) for n, each in enumerate(found))
    labels = KDTree(found[0].trees[["x", "y"]]).query(records[["x", "y"]])[1]
    named = [
        {"name": n, "date": f"{y}-05-20", **s}
        for n, y, s in zip("ab", (2021, 2023), scans, strict=True)
    ]
    site = parse_config({"name": "site", "scans": named})
    return site, found, raised_grounds(site, [each.canopy for each in found], records, labels)


def growth(found):
    return np.diff([each.trees["height"].nlargest(50).mean() for each in found])[0]


@pytest.mark.parametrize(("snow", "named"), [((1.5, 0), "a"), ((0, 1), "b")])
def test_snow_is_named_and_the_interval_holds_the_truth(tmp_path, snow, named, caplog):
    site, found, gaps = surveyed(tmp_path, snow)
    assert gaps[0].ground == pytest.approx(snow[1] - snow[0], abs=0.05)
    assert f"set 'snow: true' for scan '{named}'" in caplog.text
    (flights,) = compare_flights(site.scans, [None, None], FlightBias(), True, gaps).intervals
    assert flights.causes == (GROUNDS,)
    assert 0.8 < abs(growth(found) - GROWN) < 1.645 * flights.height
    volumes = [each.trees["volume"].sum() for each in found]
    assert abs(np.log(volumes[1] / volumes[0]) - 0.05) < 1.645 * flights.volume


def test_a_scan_on_snow_is_measured_from_the_others_ground(tmp_path, caplog):
    _, found, gaps = surveyed(tmp_path, (0, 1), snow=True)
    assert growth(found) == pytest.approx(GROWN, abs=0.1)
    assert gaps == [None] and not caplog.text


@pytest.mark.parametrize("datum", [0, -1.5, 3, 25])
def test_another_datum_is_not_snow(tmp_path, datum, caplog):
    _, found, gaps = surveyed(tmp_path, datum=datum)
    assert growth(found) == pytest.approx(GROWN, abs=0.1)
    assert gaps == [None] and not caplog.text


@pytest.mark.parametrize("datum", [-10, 30])
def test_snow_on_another_datum_is_refused(tmp_path, datum):
    with pytest.raises(InputError, match="one vertical datum"):
        surveyed(tmp_path, (0, 1), datum, snow=True)
