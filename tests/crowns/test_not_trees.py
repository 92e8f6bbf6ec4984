"""Structures, lone returns, cliffs, and canopies that are coarse or rounded."""

import numpy as np
import pandas as pd
import pytest
from seeds import generator
from shared_data import shared
from sites import (
    CONES,
    SOUTH,
    WEST,
    assert_finds_the_cones,
    cell_centres,
    cone_cloud,
    cone_heights,
    extract,
    extract_together,
    slope,
    write_las,
    write_tif,
)

from crownlink.config.crowns import Delineation
from crownlink.crowns.canopy_files import read_canopy_facts
from crownlink.crowns.delineate import find_seeds
from crownlink.crowns.judging import compare_canopies
from crownlink.crowns.plateaus import one_for_each_plateau
from crownlink.io.mosaic import read_raster


def from_cloud(tmp_path, cloud, **keys):
    return extract(tmp_path, points=write_las(tmp_path / "a.laz", cloud), **keys)


def with_structure(kind, west, south, east, north, height):
    cloud = cone_cloud()
    on_it = cloud["x"].between(WEST + west, WEST + east) & cloud["y"].between(
        SOUTH + south, SOUTH + north
    )
    cloud.loc[on_it, ["z", "classification"]] = slope(west, south) + height, kind
    return cloud, on_it.sum()


def returns_at(places, heights, kind):
    x, y = np.transpose(places)
    columns = {"x": WEST + x, "y": SOUTH + y, "z": slope(x, y) + heights}
    return pd.DataFrame({**columns, "classification": kind, "return_number": 1})


@pytest.mark.parametrize(
    "structure",
    [
        pytest.param((6, 38, 2, 56, 14, 9), id="roof"),
        pytest.param((17, 0, 35, 60, 39, 20), id="bridge"),
        pytest.param((14, 0, 21, 60, 21.1, 25), id="wire"),
        pytest.param((15, 4, 28, 6, 30, 22), id="tower"),
    ],
)
def test_structures_are_left_out_and_counted_and_leave_no_hole(tmp_path, structure, caplog):
    cloud, returns = with_structure(*structure)
    result = from_cloud(tmp_path, cloud, jobs=2)
    assert_finds_the_cones(result.trees)
    assert result.counts["returns of structures and other ignored classes"] == returns
    assert result.footprint.area == pytest.approx(2400, rel=0.01) and not caplog.text
    assert len(from_cloud(tmp_path, cloud, ignore_classes=[]).trees) > 4


def test_a_forest_in_class_15_is_kept_and_any_class_can_be_ignored(tmp_path):
    cloud, _ = with_structure(26, 4, 28, 8, 32, 12)
    cloud = cloud.replace({"classification": {5: 15}})
    assert len(from_cloud(tmp_path, cloud).trees) == 5
    assert_finds_the_cones(from_cloud(tmp_path, cloud, ignore_classes=26).trees)


def test_lone_returns_above_and_below_are_dropped_and_counted(tmp_path):
    flock = generator(1).uniform((3, 30), (7, 34), (8, 2))
    strays = [
        returns_at([(45, 6), (25, 30), (55, 36)], [14, 45, 90], 1),
        returns_at(flock, 60, 1),
        returns_at([(12, 14)], -15, 2),
        returns_at([(40, 20)], -30, 1),
    ]
    result = from_cloud(tmp_path, pd.concat([cone_cloud(), *strays]), crowns={"chunk_size": 25})
    assert_finds_the_cones(result.trees)
    assert result.counts["lone returns far above the canopy"] == 11
    assert result.counts["returns far below the ground"] == 2


@pytest.mark.parametrize(("drop", "width", "flagged"), [(20, 1, 1), (60, 60, 0)])
def test_a_crown_over_a_cliff_is_flagged_and_one_on_a_slope_is_not(
    tmp_path, drop, width, flagged, caplog
):
    cloud = cone_cloud(normalised=True)
    ground = 500 + drop * ((cloud["x"] - WEST - 30) / width + 0.5).clip(0, 1)
    is_overhang = (cloud["z"] > 0) & (cloud["x"] - WEST).between(28.5, 35) & (width == 1)
    result = from_cloud(tmp_path, cloud.assign(z=cloud["z"] + ground.mask(is_overhang, 500 + drop)))
    by_the_cliff = result.trees[result.trees["on_cliff"]]
    assert len(by_the_cliff) == result.counts["trees by a cliff"] == flagged
    assert (by_the_cliff["height"] > 20).all() and ("cliff" in caplog.text) == bool(flagged)


@pytest.mark.parametrize("cell", [2, 2.5, 4])
def test_coarse_cells_give_no_more_trees(tmp_path, cell):
    x, y = cell_centres(cell)
    hills = np.max(
        [h - 1.5 * np.hypot(x - east, y - north) for east, north, h in CONES[:3]], axis=0
    )
    trees = extract(tmp_path, chm=write_tif(tmp_path / "a.tif", hills.clip(0), cell=cell)).trees
    assert 2 <= len(trees) <= 3


def test_a_plateau_is_one_top_at_its_middle_and_a_terrace_is_none():
    distance = np.hypot(*np.indices((61, 61)) - np.array([28, 33])[:, None, None])
    surface = (12 - distance / 6).round()
    tops = one_for_each_plateau(surface, *find_seeds(surface, 1, Delineation()))
    assert np.transpose(tops).tolist() == [[28, 33]]


def test_heights_in_whole_metres_give_the_trees_and_a_warning(tmp_path, caplog):
    canopy = cone_heights(*cell_centres(0.5)).round().astype("u1")
    assert_finds_the_cones(
        extract(tmp_path, chm=write_tif(tmp_path / "a.tif", canopy, cell=0.5)).trees
    )
    assert "rounded to whole metres" in caplog.text


def test_canopies_of_different_cell_sizes_are_brought_to_one(tmp_path, caplog):
    fine = cone_heights(*cell_centres(0.25))
    coarse = fine.reshape(40, 4, 60, 4).mean(axis=(1, 3))
    paths = write_tif(tmp_path / "a.tif", coarse), write_tif(tmp_path / "b.tif", fine, cell=0.25)

    def compared(**keys):
        scans = extract_together(tmp_path, [{"chm": paths[0]}, {"chm": paths[1], **keys}])
        compare_canopies({str(n): read_canopy_facts(scan.canopy) for n, scan in enumerate(scans)})
        return scans

    np.testing.assert_allclose(
        read_raster(compared(cell_size=1)[1].canopy).values, coarse, atol=1e-4
    )
    assert not caplog.text
    compared()
    assert "Bring them to 1 m, by the 'cell_size'" in caplog.text


@pytest.mark.parametrize(("through", "is_reported"), [(0, False), (0.35, True)])
def test_leaf_off_shows_in_how_far_pulses_get(tmp_path, through, is_reported, caplog):
    bare = cone_cloud(40, seed=2, normalised=True)
    bare.loc[generator(3).random(len(bare)) < through, ["z", "classification"]] = 0, 2
    clouds = {"a": bare, "b": cone_cloud(40, normalised=True)}
    scans = extract_together(
        tmp_path, [{"points": write_las(tmp_path / f"{n}.laz", c)} for n, c in clouds.items()]
    )
    compare_canopies(
        {n: read_canopy_facts(scan.canopy) for n, scan in zip("ab", scans, strict=True)}
    )
    assert ("further into the crowns in scan 'a'" in caplog.text) == is_reported


@pytest.mark.slow
def test_the_public_scans_raise_none_of_these_warnings(tmp_path, caplog):
    passes = [{"points": shared(f"lidar/chablais_pass_{name}.laz")} for name in "ab"]
    scans = extract_together(tmp_path, passes)
    compare_canopies({str(n): read_canopy_facts(scan.canopy) for n, scan in enumerate(scans)})
    assert not any(scan.counts["returns of structures and other ignored classes"] for scan in scans)
    for name in ("MixedConifer", "TEAK_043"):
        extract(tmp_path, points=shared(f"lidar/{name}.laz"))
    for path in shared("neon-soap").glob("*/*_CHM.tif"):
        extract(tmp_path, chm=path)
    assert not caplog.text
