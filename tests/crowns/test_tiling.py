import laspy
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shared_data import shared
from sites import cone_cloud, extract, write_las

from crownlink.crowns.cloud import BIN, RUN, plan_chunks
from crownlink.crowns.point_store import PointStore, write_store
from crownlink.io.points import read_point_headers, stream_share
from crownlink.io.site_frame import site_frame


def assert_same_trees(tiled, whole):
    assert tiled.trees["id"].is_unique
    both = tiled.trees.merge(whole.trees, "outer", indicator=True)
    identical = (both["_merge"] == "both").sum()
    assert identical >= 0.999 * max(len(tiled.trees), len(whole.trees))
    assert tiled.footprint.symmetric_difference(whole.footprint).area < 1e-4 * whole.footprint.area


@pytest.mark.parametrize(
    ("name", "crowns"),
    [
        ("Megaplot.laz", {}),
        ("Topography.laz", {}),
        ("chablais_pass_a.laz", {}),
        ("chablais_pass_b.laz", {"resolution": 0.3, "smoothing": 3}),
        ("MixedConifer.laz", {"method": "highest", "subcircle": 0.2}),
    ],
)
def test_overlapping_point_tiles_in_chunks_match_the_whole(tmp_path, name, crowns):
    path = shared(f"lidar/{name}")
    cloud = laspy.read(path)
    x, y = (np.array(axis) - np.median(axis) for axis in (cloud.x, cloud.y))
    tiles = []
    for east, north in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        tiles.append(tmp_path / f"{east}{north}.laz")
        cloud[(east * x > -6) & (north * y > -6)].write(tiles[-1])
    tiled = extract(tmp_path, points=tiles, jobs=3, crowns={**crowns, "chunk_size": 50})
    assert_same_trees(tiled, extract(tmp_path, points=path, crowns=crowns))


@pytest.mark.slow
def test_raster_tiles_in_chunks_match_the_whole(tmp_path):
    tiles = sorted(shared("neon-soap/2021").glob("*_29[67]000_*.tif"))
    whole = extract(tmp_path, chm=tiles, crowns={"chunk_size": 2000})
    assert len(tiles) == 4 and len(whole.trees) > 50_000
    assert_same_trees(extract(tmp_path, chm=tiles, jobs=2, crowns={"chunk_size": 250}), whole)


@pytest.mark.parametrize("name", ["las-formats/simple.copc.laz", "lidar/Megaplot.laz", 1, 6])
def test_jobs_that_share_a_file_read_each_point_once(tmp_path, name):
    if isinstance(name, int):
        path = write_las(tmp_path / "a.laz", cone_cloud(70), point_format=name)
    else:
        path = str(shared(name))
    frame, stores = site_frame(None, "points", path), [tmp_path / str(job) for job in range(5)]
    for job, store in enumerate(stores):
        write_store(
            store, stream_share(read_point_headers([path]), job, len(stores), frame, "metre")
        )
    cloud = laspy.read(path)
    low, high = cloud.header.mins[:2] // BIN - 1, cloud.header.maxs[:2] // BIN + 1
    stored = PointStore(stores).read((*low * BIN, *high * BIN))
    np.testing.assert_allclose(np.sort(stored.x + stored.origin[0]), np.sort(cloud.x), rtol=1e-11)
    np.testing.assert_allclose(np.sort(stored.z), np.sort(cloud.z), atol=1e-6)


@given(
    st.lists(
        st.tuples(st.integers(-9, 9), st.integers(-9, 9), st.integers(1, 2_000_000)), min_size=1
    ),
    st.integers(1, 6),
    st.sampled_from([25, 60, 200, None]),
)
def test_each_bin_lies_in_exactly_one_chunk(bins, jobs, size):
    runs = np.zeros(len(bins), RUN)
    runs["east"], runs["north"], runs["points"] = np.transpose(bins)
    plan = plan_chunks(runs, jobs, 0.5, size)
    boxes = [shapely.box(*bounds) for share in plan for bounds in share]
    assert len(plan) == jobs
    assert shapely.union_all(boxes).area == sum(box.area for box in boxes)
    centres = (runs["east"] + 0.5) * BIN, (runs["north"] + 0.5) * BIN
    inside = pd.DataFrame([shapely.contains_xy(box, *centres) for box in boxes])
    assert (inside.sum() == 1).all()
    for box, points in zip(boxes, inside @ runs["points"], strict=True):
        assert points <= 3_000_000 or box.area == BIN**2
        assert np.ptp(np.reshape(box.bounds, (2, 2)), axis=0).max() <= (size or 1000)
