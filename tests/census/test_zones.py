"""Zones as users draw them, and the trees and canopy in each."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from seeds import generator
from sites import SOUTH, UTM, WEST, write_tif

from crownlink import CrownlinkError
from crownlink.census.canopy import canopy_volumes
from crownlink.census.zones import read_counted_zones, records_in, write_counted_zones, zones_in
from crownlink.config.stand import ZoneFile
from crownlink.io.mosaic import Mosaic
from crownlink.io.site_frame import site_frame
from crownlink.linkage.blocks.shifts import Shifts


def box(west, south, east, north):
    return shapely.box(WEST + west, SOUTH + south, WEST + east, SOUTH + north)


def shifted_by(east):
    middle = np.array([[WEST, SOUTH]])
    return Shifts(np.array([DOMAIN.bounds]), middle, np.array([[[0, 0, 0], [east, 0, 0]]]))


DOMAIN = box(0, 0, 100, 40)
FRAME = site_frame(UTM, "trees", "scan 'a'")


def zones_from(folder, names, shapes, crs=UTM, **keys):
    path = str(folder / "zones.gpkg")
    geopandas.GeoDataFrame({"Zone": names}, geometry=shapes, crs=UTM).to_crs(crs).to_file(path)
    return zones_in(DOMAIN, ZoneFile(path=path, **keys), FRAME)


def test_zones_may_overlap_have_holes_and_parts_and_reach_past_the_domain(tmp_path, caplog):
    shapes = [
        box(0, 0, 50, 40) - box(10, 10, 20, 20),
        box(40, -50, 500, 10),
        box(0, 0, 10, 10),
        box(5, 0, 20, 10),
        box(200, 0, 210, 10),
    ]
    zones = zones_from(tmp_path, ["NA", "=long", " two", "two", "far"], shapes, "EPSG:4326")
    write_counted_zones(tmp_path / "counted.gpkg", zones, None)
    areas = {name: z.area for name, z in read_counted_zones(tmp_path / "counted.gpkg").items()}
    expected = {"all": 4000, "NA": 1900, "=long": 600, "two": 200, "far": 0}
    assert areas == pytest.approx(expected, abs=0.1) and list(areas) == list(expected)
    assert "have an area of 0: 'far'" in caplog.text


def test_numbered_zones_are_named_as_whole_numbers(tmp_path):
    assert list(zones_from(tmp_path, [1.0, 2.0], [DOMAIN] * 2)) == ["all", "1", "2"]


@pytest.mark.parametrize(
    ("names", "second", "keys", "words"),
    [
        (["a", None], DOMAIN, {}, "feature 2 has no name in 'Zone'"),
        (["a", "all"], DOMAIN, {}, "feature 2 is named 'all'"),
        (["a", "b"], shapely.Point(WEST, SOUTH), {}, "feature 2 is not a polygon"),
        (["a", "b"], None, {}, "feature 2 is not a polygon"),
        (["a", "b"], DOMAIN, {"column": "unit"}, "no column 'unit'.*'stand.zones.column'"),
        (["a", "b"], box(300, 0, 310, 9), {}, "No zone of .* reaches the domain"),
    ],
)
def test_faults_are_named(tmp_path, names, second, keys, words):
    with pytest.raises(CrownlinkError, match=words):
        zones_from(tmp_path, names, [box(200, 0, 210, 10), second], **keys)


@given(st.integers(0, 10**6), st.floats(-3, 3))
def test_zones_that_tile_the_domain_hold_each_record_once(seed, east):
    rng = generator(seed)
    x, y = 10 * rng.integers(0, (11, 5), (60, 2)).T  # all on corners and borders
    records = pd.DataFrame({"x": WEST + x, "y": SOUTH + y, "scan": rng.integers(0, 2, 60)})
    tiles = {f"{x}, {y}": box(x, y, x + 20, y + 20) for x in range(0, 100, 20) for y in (0, 20)}
    members = records_in({"all": DOMAIN, **tiles}, records, shifted_by(east)).toarray()
    assert (members[:, 0] == 1).all() and (members[:, 1:].sum(axis=1) == 1).all()


def test_a_later_record_is_in_the_zone_where_the_first_scan_would_show_it():
    records = pd.DataFrame({"x": WEST + 51, "y": SOUTH + 5, "scan": [0, 1]})
    zones = {"all": DOMAIN, "west": box(0, 0, 50, 40)}
    assert records_in(zones, records, shifted_by(2)).toarray()[:, 1].tolist() == [0, 1]


def test_neither_a_shift_nor_a_hole_in_one_scan_changes_a_zones_canopy(tmp_path):
    first = generator(1).uniform(0, 30, (40, 100))
    second = np.roll(first, 3, axis=1)
    second[10:14, 20:26] = np.nan
    canopies = [
        Mosaic.of([write_tif(tmp_path / f"{n}.tif", v)]) for n, v in enumerate([first, second])
    ]
    zones = {"all": DOMAIN, "plot": box(10, 20, 30, 40), "none": shapely.MultiPolygon()}
    volumes = canopy_volumes(canopies, zones, shifted_by(3))
    first[10:14, 17:23] = np.nan
    expected = 1e4 * np.array([np.nanmean(first[:, :97]), np.nanmean(first[:20, 10:30]), np.nan])
    np.testing.assert_allclose(volumes, np.column_stack([expected] * 2), rtol=1e-6)
