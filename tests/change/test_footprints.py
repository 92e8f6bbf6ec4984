"""Footprints, fates and the budget, on canopies small enough to work out by hand."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import shapely
from changing import known_stand, overlay_of
from hypothesis import given
from hypothesis import strategies as st
from seeds import generator
from sites import SOUTH, WEST, extract_together, write_tif

from crownlink.change.budget import budget_table
from crownlink.change.claims import NOBODY, OUTSIDER, by_summit
from crownlink.change.fates import Lives, canopy_events, with_canopy_fates
from crownlink.change.footprints import Footprints
from crownlink.change.overlay import Overlay
from crownlink.linkage.records import gather_records
from crownlink.linkage.turnover import rate_table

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


def by_column(records, overlay):
    """The footprints if records within 3 m of a multiple of 10 m are one tree."""
    places, tree = np.unique(((records["x"] - WEST) / 10).round(), return_inverse=True)
    return Footprints.of(overlay, records, tree, len(places))


def test_growth_widening_fall_breakage_and_ingrowth(tmp_path):
    before = canopy((10, 10), (20, 10), (30, 20), (40, 20))
    after = canopy((10, 12), (20, 10), (40, 12), (50, 5))
    after[19:22, 22] = 3  # too low for the crown, but on its rim
    after[0, :5] = 1
    records, overlay = laid_over(tmp_path, [before, after])
    trees = by_column(records, overlay)
    np.testing.assert_allclose(trees.volume, [[91, 109], [91, 100], [181, 0], [181, 109], [0, 46]])
    np.testing.assert_allclose(trees.crown_area, [[9, 9], [9, 12], [9, 0], [9, 9], [0, 9]])
    np.testing.assert_allclose(trees.lives.height, [[11, 13], [11, 11], [21, 0], [21, 13], [0, 6]])
    assert list(trees.lives.fate) == ["persisted", "persisted", "fallen", "broken", "ingrowth"]

    budget = budget_table([trees], overlay.volume_in_domain.sum(axis=0), 0.25, "ab", [0, 4])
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
    trees = Footprints.of(overlay, records, (records["x"] > WEST + 12).to_numpy(int), 2)
    assert list(trees.lives.fate) == ["persisted", "stands"]
    assert np.abs(np.diff(trees.volume)).sum() == pytest.approx(0.6, abs=1e-4)


def test_a_shifted_scan_with_other_cells_is_not_resampled(tmp_path):
    before = canopy((10, 10), (30, 20))
    after = np.roll(np.kron(before, np.ones((2, 2))), (3, 5), axis=(0, 1))
    blocks = {"tx": 2.5, "ty": -1.5}
    trees = by_column(*laid_over(tmp_path, [before, after], cells=(1, 0.5), blocks=blocks))
    np.testing.assert_allclose(trees.volume, [[91, 91], [181, 181]])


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
    np.testing.assert_allclose([*trees.volume, trees.volume_of_no_tree], [[61, 61], [30, 30]])


def test_chunks_do_not_change_the_footprints(tmp_path):
    x, y = np.meshgrid(np.arange(0.25, 60, 0.5), np.arange(39.75, 0, -0.5))
    points = np.column_stack([x.ravel(), y.ravel()])
    canopies = [s.surface(points)[0].reshape(x.shape) for s in known_stand(generator(2), 60, 5)]
    options = {"cells": (0.5, 0.5), "blocks": {"tx": 0.7, "theta": 0.01}}
    whole, tiled = (
        Footprints.of(overlay, records, np.arange(len(records)), len(records))
        for records, overlay in (
            laid_over(tmp_path, canopies, chunk_size=size, **options) for size in (3000, 25)
        )
    )
    assert len(whole.volume) > 150
    np.testing.assert_allclose(tiled.volume, whole.volume, atol=1e-6)
    np.testing.assert_array_equal(tiled.lives.height, whole.lives.height)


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


def test_fates_over_three_scans():
    # A tree's records, as their scan and what remains of their top in each scan.
    trees = {
        "fallen": [(0, [1, 0.9, 0.1])],
        "ingrowth": [(1, [0.2, 1, 1]), (2, [0.2, 1, 1])],
        "persisted": [(0, [1, 0.1, 1]), (2, [1, 0.1, 1])],
        "overlooked": [(2, [0.9, 1, 1])],
        "stands": [(0, [1, np.nan, 0.6])],
    }
    rows = [(tree, *record) for tree, found in enumerate(trees.values()) for record in found]
    records = pd.DataFrame(rows, columns=["tree", "scan", "remaining"]).assign(height=10.0)
    remaining, tree = np.array(list(records["remaining"])), records["tree"].to_numpy()
    lives = Lives.of(records, remaining, tree, len(trees))
    assert list(lives.fate) == list(trees)
    assert np.argwhere(lives.falls).tolist() == [[0, 1]]

    fates = pd.DataFrame({"lost": 0.8, "new": 0.5}, index=records.index[::-1])
    fates = with_canopy_fates(fates, records, remaining, [tree]).sort_index()
    assert list(fates["fallen"]) == [0.8, 0, 0, 0.8, 0, 0, 0]
    assert list(fates["ingrowth"]) == [0, 0.5, 0.5, 0, 0.5, 0, 0]
    assert (fates["fallen"] + fates["stands"] == 0.8).all()


def test_rates_count_fall_among_the_earlier_trees_and_ingrowth_among_the_later():
    # Of 200 trees, 20 fall, 30 more go unsegmented and 10 break; and 50 grow in.
    tree, scan = np.r_[0:200, 50:250], np.repeat([0, 1], 200)
    records = pd.DataFrame({"scan": scan, "volume": 1.0, "height": 20.0})
    records.loc[200:209, "height"] = 12.0
    remaining = np.ones((400, 2))
    remaining[:20, 1] = remaining[350:, 0] = 0
    events = partial(canopy_events, records, remaining)
    rates = rate_table(
        [tree] * 50, records, scan >= 0, "ab", [0, 1], generator(1), events, spatial=False
    )
    found = rates.query("size_class == 'all'").set_index("rate")["mean"].to_dict()
    expected = {"loss": 0.25, "gain": 0.25, "fall": 0.1, "ingrowth": 0.25, "breakage": 0.05}
    assert found == pytest.approx(expected, abs=0.008)


@given(st.integers(2, 4), st.integers(0, 2**32))
def test_no_volume_is_lost_and_time_runs_either_way(scans, seed):
    rng, scan = generator(seed), np.repeat(np.arange(scans), 5)
    records = pd.DataFrame({"scan": scan, "height": rng.uniform(2, 30, len(scan))})
    _, tree = np.unique(rng.integers(0, 8, len(scan)), return_inverse=True)
    claims = rng.integers(OUTSIDER, 5, (40, scans))
    claims += np.where(claims >= 0, 5 * np.arange(scans), 0)
    volume, remaining = rng.random(claims.shape), rng.uniform(0, 1.2, (len(scan), scans))
    arrays = claims, volume, volume, volume, remaining

    ahead = Footprints.of(Overlay(*arrays), records, tree, tree.max() + 1)
    budget = budget_table([ahead], volume.sum(axis=0), 1, "abcd", range(scans))
    parts = budget.query("component != 'total'").groupby("scan_a")["mean"].sum()
    np.testing.assert_allclose(parts, np.diff(volume.sum(axis=0)), atol=1e-9)

    backwards = Overlay(*(values[:, ::-1] for values in arrays))
    back = Footprints.of(backwards, records.assign(scan=scans - 1 - scan), tree, tree.max() + 1)
    np.testing.assert_allclose(back.volume[:, ::-1], ahead.volume)
    np.testing.assert_array_equal(back.lives.grows_in[:, ::-1], ahead.lives.falls)
