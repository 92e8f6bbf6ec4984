import numpy as np
import pandas as pd
import pytest
from seeds import generator
from sites import SOUTH, WEST, cone_cloud, extract_together, write_las

from crownlink.crowns.canopy_files import read_canopy_facts
from crownlink.crowns.judging import compare_canopies
from crownlink.crowns.matching import Matching
from crownlink.crowns.pits import fill_pits, find_gaps
from crownlink.crowns.point_store import PointStore, write_store
from crownlink.crowns.pulses import PulseCounts, count_pulses
from crownlink.io.mosaic import read_raster
from crownlink.io.points import read_point_headers, stream_share
from crownlink.io.site_frame import site_frame

BOX = WEST - 25, SOUTH - 25, WEST + 100, SOUTH + 75


def stored(folder, *tiles):
    paths = [write_las(folder / f"{number}.las", tile) for number, tile in enumerate(tiles)]
    store = folder / f"store{len(list(folder.glob('store*')))}"
    write_store(
        store,
        stream_share(read_point_headers(paths), 0, 1, site_frame(None, "points", paths[0]), None),
    )
    return PointStore([store]).read(BOX)


def together(folder, clouds, **options):
    paths = [write_las(folder / f"{number}.las", cloud) for number, cloud in enumerate(clouds)]
    return extract_together(folder, [{"points": path} for path in paths], **options)


def test_a_tiles_buffer_is_counted_once(tmp_path):
    cloud = cone_cloud(6)
    tiles = cloud[cloud["x"] < WEST + 40], cloud[cloud["x"] > WEST + 20]
    counts = count_pulses(stored(tmp_path, *tiles), BOX)
    assert counts.values.sum() == len(cloud)
    np.testing.assert_array_equal(counts.values, count_pulses(stored(tmp_path, cloud), BOX).values)
    np.testing.assert_array_equal(PulseCounts.of([counts]).within(BOX).values, counts.values)


def test_each_place_is_thinned_by_whole_pulses_to_the_sparser_scan_there(tmp_path):
    first = cone_cloud(20)
    pulses = pd.concat([first, first.assign(return_number=2, z=first["z"] - 1)])
    cloud = stored(tmp_path, pulses.sort_index(kind="stable"))
    sparse, dense = cone_cloud(5, 2), cone_cloud(40, 3)
    other = stored(tmp_path, sparse[sparse["x"] < WEST + 30], dense[dense["x"] > WEST + 30])
    kept = Matching.of(count_pulses(cloud, BOX), [count_pulses(other, BOX)]).thinned(cloud)
    x = kept.x[kept.is_first] + kept.origin[0] - WEST
    np.testing.assert_array_equal(kept.x[kept.is_first], kept.x[~kept.is_first])
    assert np.sum(x < 25) / 1000 == pytest.approx(5, rel=0.1)
    assert np.sum(x > 35) == np.sum(first["x"].round(3) > WEST + 35)


def test_the_edge_of_another_scan_does_not_thin_this_one(tmp_path):
    cloud, other = stored(tmp_path, cone_cloud(8)), cone_cloud(30, 2)
    other = stored(tmp_path, other[other["x"] < WEST + 30.2])
    assert Matching.of(count_pulses(cloud, BOX), [count_pulses(other, BOX)]).thinned(cloud) is cloud


def test_matching_does_not_depend_on_jobs_or_chunks(tmp_path, caplog):
    clouds = [cone_cloud(4), cone_cloud(16, 2)]
    whole = together(tmp_path, clouds)[1]
    tiled = together(tmp_path, clouds, jobs=3, crowns={"chunk_size": 25})[1]
    np.testing.assert_array_equal(*(read_raster(scan.canopy).values for scan in (whole, tiled)))
    assert read_canopy_facts(tiled.canopy).densities == pytest.approx((16, 4), rel=0.06)
    assert not caplog.text


@pytest.mark.parametrize(
    ("densities", "crowns", "expected"),
    [
        ((4, 16), {}, None),
        ((4, 16), {"match_density": False}, "Set crowns.match_density to true"),
        ((1, 8), {}, "To match scan 'a', the others are thinned to 1.0"),
        ((12, 3, 14), {}, "For the growth between them, run again without 'b'"),
    ],
)
def test_what_matching_costs_is_said(tmp_path, densities, crowns, expected, caplog):
    clouds = [cone_cloud(density, seed) for seed, density in enumerate(densities)]
    scans = together(tmp_path, clouds, crowns=crowns)
    caplog.clear()
    compare_canopies({n: read_canopy_facts(s.canopy) for n, s in zip("abc", scans, strict=False)})
    assert expected in caplog.text if expected else not caplog.text


def test_pits_are_filled_but_valleys_and_gaps_are_not():
    heights = np.full((12, 20), 10.0)
    heights[:, 10], heights[3, 3], heights[8, 3:5], heights[6, 15:17] = 6, 0, 4, 0
    expected = heights.copy()
    expected[3, 3] = expected[8, 3:5] = 10
    np.testing.assert_array_equal(fill_pits(heights, find_gaps(heights, 0.5)), expected)


def test_a_narrow_gap_between_crowns_stays_open(tmp_path):
    x, y = generator(1).uniform(0, (20, 60), (10_000, 2)).T
    z = np.where(np.abs(x - 10) < 0.6, 0, 15.0)
    cloud = pd.DataFrame({"x": x + WEST, "y": y + SOUTH, "z": z, "return_number": 1})
    cloud["classification"] = np.where(z > 0, 5, 2)

    def depth_of_gap(**crowns):
        (scan,) = together(tmp_path, [cloud], crowns=crowns)
        return 15 - np.nanmean(read_raster(scan.canopy).values[:, 19:21])

    assert depth_of_gap(max_edge=2) > 10 and depth_of_gap(max_edge=2, fill_pits=False) < 2
