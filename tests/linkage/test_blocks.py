import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from linking import NAMES, accuracy, beside_the_whole, known_forest, tree_table
from seeds import generator, shifted

from crownlink.config.linkage import LinkagePriors, Sampling
from crownlink.linkage.alignment import from_first_frame, recentred
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.blocks.stitch import choose_owners, owned_labels
from crownlink.linkage.linking import Linking
from crownlink.linkage.records import gather_records

SHORT = Sampling(chains=1, warmup=60, iterations=60)


def posed(records, domain, block_records, **priors):
    return Linking.pose(records, NAMES, domain, LinkagePriors(**priors), block_records)


@settings(max_examples=8)
@given(st.integers(60, 300), st.integers(60, 200), st.integers(500, 3000))
def test_cores_tile_the_site_and_buffers_hold_their_neighbours(width, height, most):
    records, domain = known_forest(generator(1), width, height)
    blocks, points = posed(records, domain, most).blocks, records[["x", "y"]].to_numpy()
    cores = [shapely.box(*block.core) for block in blocks]
    assert shapely.union_all(cores).covers(domain)
    assert sum(core.area for core in cores) == pytest.approx(shapely.union_all(cores).area)
    assert sorted(np.concatenate([b.core_records for b in blocks])) == list(range(len(records)))
    assert len(blocks) <= 1.2 * len(records) / most + 1
    for block, core in zip(blocks, cores, strict=True):
        assert len(block.core_records) <= most
        near = np.flatnonzero(shapely.dwithin(core, shapely.points(points), 25))
        assert np.isin(near, block.records).all()
        np.testing.assert_allclose(
            block.problem.points + block.problem.centre, points[block.records]
        )


def test_a_part_that_one_scan_hardly_shows_is_merged_and_the_papers_model_is_never_cut():
    records, domain = known_forest(generator(2), 300, 80)
    assert len(posed(records, domain, 600, model="paper").blocks) == 1
    is_burnt = (records["scan"] == 1) & (records["x"] > 150) & (records.index % 20 > 0)
    records = records[~is_burnt].reset_index(drop=True)
    blocks = posed(records, domain, 600).blocks
    assert len(blocks) > 1
    assert min(np.bincount(records["scan"][b.core_records]).min() for b in blocks) >= 100


@pytest.mark.parametrize("step", [0, 2.5])
def test_a_displaced_strip_gets_a_block_of_its_own(step, caplog):
    records, domain = known_forest(generator(3), 400, 200, lambda x, y: (1, step * (x > 283)))
    shifts = Shifts.roughly(posed(records, domain, 40_000).blocks)
    places = np.array([[100.0, 100], [350, 100]])
    assert (len(shifts.cores) > 1) == bool(step)
    np.testing.assert_allclose(
        shifts.in_all_scans(places, 0)[1] - places, [[1, 0], [1, step]], atol=0.15
    )
    assert "does not line up" not in caplog.text


def test_the_blocks_of_a_plantation_do_not_slip_by_a_row(caplog):
    rng, places = generator(8), np.indices((50, 50)).reshape(2, -1).T * 4.0 + 2
    is_planted = shapely.contains_xy(shapely.Point(100, 100).buffer(100), *places.T)
    is_planted &= (rng.random(len(places)) > 0.3) | (places[:, 0] > 80)
    scans = [tree_table(rng.normal(places[is_planted], 0.3)) for _ in NAMES]
    domain = shapely.box(0, 0, 200, 200)
    shifts = Shifts.roughly(posed(gather_records(scans, domain), domain, 600).blocks)
    assert len(shifts.cores) > 4 and shifts.widest_gap() < 0.3
    assert "does not line up" not in caplog.text


def test_points_move_by_their_own_blocks_alignment():
    cores = np.array([[0, 0, 10, 20], [10, 0, 30, 5], [10, 5, 30, 20.0]])
    alignments = np.array([[[0, 0, 0], [block, 0, 0.0]] for block in (1, 2, 3)])
    shifts = Shifts(cores, np.zeros((3, 2)), alignments)
    points = np.array([[5, 19], [-4, -4], [10, 4], [99, 0], [10, 5], [20, 99.0]])
    assert list((shifts.in_all_scans(points, 0)[1] - points)[:, 0]) == [1, 1, 2, 2, 3, 3]
    back = shifts.to_first_frame(points, np.array([0, 1] * 3))
    assert list((points - back)[:, 0]) == [0, 1, 0, 2, 0, 3] and shifts.widest_gap() == 3


def test_an_alignment_about_another_centre_moves_points_alike():
    alignment, offset, points = np.array([1, -2, 0.3]), np.array([40, 70]), np.eye(2)
    moved = from_first_frame(points - offset, recentred(alignment, offset)) + offset
    np.testing.assert_allclose(moved, from_first_frame(points, alignment))


@pytest.fixture(scope="module")
def blocks():
    return posed(*known_forest(generator(4), 130, 130), 600).blocks


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), size=st.integers(1, 9))
def test_whatever_the_blocks_say_every_record_has_one_tree(blocks, seed, size):
    rng, said, pairs = generator(seed), [], []
    for block in blocks:
        records = np.arange(len(block.records))
        said.append((records + rng.integers(size)) // size)
        said[-1] = np.searchsorted(said[-1], said[-1], side="right") - 1
        a = records[said[-1] != records]
        pairs.append(pd.DataFrame({"a": a, "b": said[-1][a], "probability": rng.random(len(a))}))
    owner = choose_owners(blocks, pairs)
    labels = np.full(len(owner), -1)
    for number, (block, ours) in enumerate(zip(blocks, said, strict=True)):
        is_owned = owner[block.records] == number
        assert block.is_inner[is_owned].all()
        labels[block.records[is_owned]] = found = owned_labels(block, is_owned, ours)
        np.testing.assert_array_equal(pd.factorize(found)[0], pd.factorize(ours[is_owned])[0])
    assert (labels[labels] == labels).all() and (owner[labels] == owner).all()


@pytest.mark.slow
def test_blocks_give_the_whole_sites_links_along_the_seams_too():
    records, domain = known_forest(generator(5), 260, 260)
    length = Sampling(chains=1, warmup=100, iterations=1200)
    pairs = beside_the_whole(records, domain, 2100, length, shifted(1))
    assert pairs["on_seam"].sum() > 200
    for ours in (pairs, pairs[pairs["on_seam"]]):
        assert (ours["whole"] - ours["blocks"]).abs().mean() < 0.015
        assert ours["blocks"].sum() == pytest.approx(ours["whole"].sum(), rel=0.01)


@pytest.mark.slow
def test_a_shift_that_varies_by_2_m_is_followed():
    records, domain = known_forest(generator(6), 500, 150, lambda x, y: (x / 250, 0))
    linking = posed(records, domain, 40_000).sample(shifted(1), SHORT, 8)
    assert accuracy(linking, records)[["precision", "recall"]].min() >= 0.97
    tables = linking.tables(records, NAMES)
    middles = tables.blocks[["west", "east"]].mean(axis=1)
    assert len(middles) > 1
    np.testing.assert_allclose(tables.blocks["tx"], middles / 250, atol=0.1)

    summary, draw = tables.summary.set_index("parameter"), next(linking.draws(1, 1))
    assert summary.at["tx[b]", "mean"] == pytest.approx(1, abs=0.05)
    assert summary.at["n_trees", "mean"] == pytest.approx(len(draw.positions), rel=0.01)
    offsets = records["x"] - draw.positions[draw.tree, 0] - records["scan"] * records["x"] / 250
    assert offsets.groupby([records["scan"], records["x"] // 250]).mean().abs().max() < 0.1
    fates = linking.fates(records, NAMES)
    assert fates["lost"].mean() == pytest.approx(0.03, abs=0.012)


@pytest.mark.slow
def test_a_turned_scan_is_linked_in_blocks_far_from_its_centre():
    def turned(x, y):
        return 0.5 + (np.cos(0.03) - 1) * (x - 450), np.sin(0.03) * (x - 450)

    def shift(x, y):
        east, north = turned(x, y)
        return east - np.sin(0.03) * (y - 50), north + (np.cos(0.03) - 1) * (y - 50)

    records, domain = known_forest(generator(7), 900, 100, shift)
    linking = posed(records, domain, 3000, rotation=True).sample(shifted(1), SHORT, 8)
    assert len(linking.blocks) == 4
    assert accuracy(linking, records)[["precision", "recall"]].min() >= 0.97
    found = linking.tables(records, NAMES).summary.set_index("parameter")["mean"]
    assert found["theta[b]"] == pytest.approx(0.03, abs=0.001)
    assert list(found[["tx[b]", "ty[b]"]]) == pytest.approx([0.5, 0], abs=0.15)
