"""Footprints, fates and the budget, on canopies small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
import shapely
from changing import known_stand, overlay_of
from hypothesis import given
from hypothesis import strategies as st
from seeds import generator
from sites import SOUTH, WEST, extract_together, write_tif

from crownlink.history.budget import budget_table
from crownlink.history.claims import NOBODY, OUTSIDER, by_summit
from crownlink.history.history import histories_of
from crownlink.history.overlay import Overlay
from crownlink.history.stand import Stand
from crownlink.linkage.records import gather_records

PLOT = shapely.box(WEST, SOUTH, WEST + 60, SOUTH + 40)


def canopy(*trees):
    """Each tree is a column and a height, and is 3 m square with a tip 1 m higher."""
    heights = np.zeros((40, 60))
    for column, height in trees:
        heights[19:22, column - 1 : column + 2], heights[20, column] = height, height + 1
    return heights


def laid_over(folder, canopies, domain=PLOT, cells=(1, 1, 1), **options):
    paths = [
        write_tif(folder / f"{number}.tif", heights, cell=cell)
        for number, (heights, cell) in enumerate(zip(canopies, cells, strict=False))
    ]
    scans = extract_together(folder, [{"chm": path} for path in paths])
    records = gather_records([scan.trees for scan in scans], domain)
    return records, overlay_of(folder, scans, records, domain, **options)


def linked(records, overlay, labels, years=None):
    """The history of the trees that these labels make."""
    records = records.assign(**dict.fromkeys({"x", "y", "volume"} - set(records), 1.0))
    stand = Stand(records, years or range(overlay.remaining.shape[1]), overlay=overlay)
    return next(histories_of(stand, [labels]))


def by_column(records, overlay):
    """The history if records within 3 m of a multiple of 10 m are one tree."""
    return linked(records, overlay, ((records["x"] - WEST) / 10).round().to_numpy(int), [0, 4])


def test_growth_widening_fall_breakage_and_ingrowth(tmp_path):
    before = canopy((10, 10), (20, 10), (30, 20), (40, 20))
    after = canopy((10, 12), (20, 10), (40, 12), (50, 5))
    after[19:22, 22] = 3  # too low for the crown, but on its rim
    after[0, :5] = 1
    records, overlay = laid_over(tmp_path, [before, after])
    trees = by_column(records, overlay)
    np.testing.assert_allclose(
        trees.footprints.volume, [[91, 109], [91, 100], [181, 0], [181, 109], [0, 46]]
    )
    np.testing.assert_allclose(
        trees.footprints.crown_area, [[9, 9], [9, 12], [9, 0], [9, 9], [0, 9]]
    )
    np.testing.assert_allclose(trees.height, [[11, 13], [11, 11], [21, 0], [21, 13], [0, 6]])
    assert list(trees.fate) == ["persisted", "persisted", "fallen", "broken", "ingrowth"]

    budget = budget_table([trees], 0.25, "ab")
    assert dict(zip(budget["component"], budget["mean"], strict=True)) == pytest.approx(
        {"growth": 27, "ingrowth": 46, "breakage": -72, "fall": -181, "rest": 5, "total": -175}
    )


def test_a_top_that_one_scan_missed_is_neither_growth_nor_fall(tmp_path):
    row, column = np.mgrid[:40, :60]
    tall, short = (top - np.hypot(row - 20, column - at) for at, top in ((10, 20), (14, 18.5)))
    before = np.where((np.hypot(row - 20, column - 12) < 5), np.maximum(tall, short), 0)
    after = before.copy()
    after[20, 12] = 18.6  # overtops the shorter tree, whose cells its neighbour's crown takes
    records, overlay = laid_over(tmp_path, [before, after])
    assert records.groupby("scan")["volume"].max().diff().iloc[-1] > 50
    trees = linked(records, overlay, (records["x"] > WEST + 12).to_numpy(int))
    assert list(trees.fate) == ["persisted", "stands"]
    assert np.abs(np.diff(trees.footprints.volume)).sum() == pytest.approx(0.6, abs=1e-4)


def test_a_shifted_scan_with_other_cells_is_not_resampled(tmp_path):
    before = canopy((10, 10), (30, 20))
    after = np.roll(np.kron(before, np.ones((2, 2))), (3, 5), axis=(0, 1))
    blocks = {"tx": 2.5, "ty": -1.5}
    trees = by_column(*laid_over(tmp_path, [before, after], cells=(1, 0.5), blocks=blocks))
    np.testing.assert_allclose(trees.footprints.volume, [[91, 91], [181, 181]])


def test_each_block_is_moved_by_its_own_shift(tmp_path):
    before, after = canopy((10, 10), (50, 20)), canopy((13, 10), (47, 20))
    edges = {"west": [WEST, WEST + 30], "east": [WEST + 30, WEST + 60]}
    _, overlay = laid_over(
        tmp_path, [before, after], blocks={"block": [1, 2], "tx": [3, -3], **edges}
    )
    np.testing.assert_allclose(overlay.remaining, np.ones((4, 2)))


def test_a_turned_scan_is_turned_back(tmp_path):
    before, after = canopy((10, 10)), np.roll(canopy((10, 10)), 4, axis=0)
    _, overlay = laid_over(tmp_path, [before, after], blocks={"theta": 0.2})
    assert overlay.remaining.min() > 0.9
    assert laid_over(tmp_path, [before, after])[1].remaining.min() == 0


def test_cells_that_one_scan_lacks_and_crowns_outside_the_domain_are_no_change(tmp_path):
    before = canopy((10, 10), (30, 10))
    after = before.copy()
    after[19, 9:12] = np.nan
    domain = shapely.box(WEST, SOUTH, WEST + 30, SOUTH + 40)
    trees = by_column(*laid_over(tmp_path, [before, after], domain))
    np.testing.assert_allclose(
        [*trees.footprints.volume, trees.footprints.volume_of_no_tree], [[61, 61], [30, 30]]
    )


def test_chunks_do_not_change_the_footprints(tmp_path):
    x, y = np.meshgrid(np.arange(0.25, 60, 0.5), np.arange(39.75, 0, -0.5))
    points = np.column_stack([x.ravel(), y.ravel()])
    canopies = [s.surface(points)[0].reshape(x.shape) for s in known_stand(generator(2), 60, 5)]
    options = {"cells": (0.5, 0.5), "blocks": {"tx": 0.7, "theta": 0.01}}
    whole, tiled = (
        linked(records, overlay, np.arange(len(records)))
        for records, overlay in (
            laid_over(tmp_path, canopies, chunk_size=size, **options) for size in (3000, 25)
        )
    )
    assert len(whole.volume) > 150
    np.testing.assert_allclose(tiled.footprints.volume, whole.footprints.volume, atol=1e-6)
    np.testing.assert_array_equal(tiled.height, whole.height)


def test_crowns_meet_in_the_valley_but_a_wall_takes_nothing():
    heights = np.array([[20, 19, 18, 17, 16, 15, 14, 15, 16.0], [np.nan] * 9], np.float32)
    halfway = np.array([[0] * 4 + [1] * 5, [NOBODY] * 9])
    assert list(by_summit(halfway, heights, 1)[0, :6]) == [0] * 6
    heights[0, 4:] = [8, 9, 10, 11, 12]
    np.testing.assert_array_equal(by_summit(halfway, heights, 1), halfway)


@pytest.mark.parametrize(("blend", "owner"), [(15, 1), (22, 0)])
def test_a_cell_partway_up_a_wall_goes_to_the_nearer_level(blend, owner):
    heights = np.array([[30, 29, 28, blend, 8, 9, 10]], np.float32)
    claims = np.array([[0, 0, 0, 0, 1, 1, 1]])
    assert list(by_summit(claims, heights, 1)[0]) == [0, 0, 0, owner, 1, 1, 1]


@given(st.integers(2, 4), st.integers(0, 2**32))
def test_no_volume_is_lost_and_time_runs_either_way(scans, seed):
    rng, scan = generator(seed), np.repeat(np.arange(scans), 5)
    records = pd.DataFrame({"scan": scan, "height": rng.uniform(2, 30, len(scan))})
    _, tree = np.unique(rng.integers(0, 8, len(scan)), return_inverse=True)
    claims = rng.integers(OUTSIDER, 5, (40, scans))
    claims += np.where(claims >= 0, 5 * np.arange(scans), 0)
    volume, remaining = rng.random(claims.shape), rng.uniform(0, 1.2, (len(scan), scans))
    arrays = claims, volume, volume, volume, remaining

    ahead = linked(records, Overlay(*arrays), tree)
    budget = budget_table([ahead], 1, "abcd"[:scans])
    parts = budget.query("component != 'total'").groupby("scan_a")["mean"].sum()
    np.testing.assert_allclose(parts, np.diff(volume.sum(axis=0)), atol=1e-9)

    backwards = Overlay(*(values[:, ::-1] for values in arrays))
    back = linked(records.assign(scan=scans - 1 - scan), backwards, tree)
    np.testing.assert_allclose(back.footprints.volume[:, ::-1], ahead.footprints.volume)
    np.testing.assert_array_equal(back.grows_in[:, ::-1], ahead.falls)
