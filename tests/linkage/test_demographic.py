import numpy as np
import pandas as pd
import pytest
import shapely
from linking import as_linking, pose, run_chains, tree_table, two_scans
from scipy import stats
from seeds import generator, shifted

from crownlink.linkage import checkpoints as stored
from crownlink.linkage.chain import run_segment, warm_up
from crownlink.linkage.demographic.setup import _sizes_of, set_up
from crownlink.linkage.demographic.types import LOG_VOLUME
from crownlink.linkage.results import traces

PLOT = shapely.box(0, 0, 90, 90)


def stand(rng, scans=2):
    """A grid of trees 6 m apart. Ids are true trees."""
    places = np.indices((14, 14)).reshape(2, -1).T * 6.0 + 6
    volume = rng.lognormal(5, 0.5, len(places))
    tables = []
    for scan in range(scans):
        grown = volume * 1.1**scan * rng.lognormal(0, 0.02, len(volume))
        table = tree_table(places + rng.normal(0, 0.2, places.shape))
        tables.append(
            table.assign(
                volume=grown, height=4 * np.cbrt(grown) * np.resize([1, 1.2, 0.8], len(grown))
            )
        )
    return tables


def fates(tables):
    problem, records, names = pose(tables, PLOT, model="demographic")
    table = as_linking(problem, run_chains(problem)).fates(records, names)
    return table.assign(id=table["id"].astype(int)).set_index(["scan", "id"])


@pytest.mark.slow
def test_broken_leaning_split_lost_and_new_trees_are_told_apart():
    first, later = stand(generator(1))
    later.loc[20, ["volume", "height"]] *= 0.5
    later.loc[40, "x"] += 2
    splits = later.loc[60:69].assign(id=lambda t: t["id"] + 1000, x=lambda t: t["x"] + 2)
    splits[["volume", "height"]] *= [0.4, 0.9]
    later.loc[60:69, "volume"] *= 0.6
    found = fates([first.drop(index=100), pd.concat([later.drop(index=120), splits])])
    assert found.loc[[("s1", 20), ("s1", 40), ("s2", 20), ("s2", 40)], "persisted"].min() > 0.9
    assert found.loc["s2"].loc[splits["id"], ["split", "persisted"]].min(axis=None) > 0.9
    assert found.loc[("s1", 120), "lost"] > 0.9 and found.loc[("s2", 100), "new"] > 0.9
    assert found["lost"].sum() < 1.5 and found["new"].sum() < 1.5 and found["split"].sum() < 21


@pytest.mark.slow
def test_a_tree_missed_in_the_middle_scan_is_not_lost():
    first, middle, last = stand(generator(2), 3)
    found = fates([first, middle.drop(index=[5, 50, 70]), last.drop(index=70)])
    assert found.loc["s1"].loc[[5, 50], "lost"].max() < 0.05 < 0.95 < found.loc[("s1", 70), "lost"]


@pytest.mark.slow
def test_equal_volumes_are_no_evidence():
    scans = two_scans(generator(3), 300, 90, 0.2)
    unrelated = generator(4).uniform(0, 90, (100, 2))
    found = fates([scans[0], np.vstack([scans[1][:200], unrelated])])
    assert found.loc["s2", "new"][:200].mean() < 0.1 and found.loc["s2", "new"][200:].mean() > 0.85


@pytest.mark.slow
def test_segments_read_from_disk_give_the_same_chain_as_one_run(tmp_path):
    scans = [
        tree_table(s).assign(volume=lambda t: 50 + t["x"])
        for s in two_scans(generator(1), 300, 60, 0.6)
    ]
    problem, records, names = pose(
        scans, shapely.box(0, 0, 60, 60), model="demographic", rotation=True
    )
    whole = run_chains(problem, warmup=30, iterations=60)
    stored.write_problem(tmp_path / "problem.npz", problem)
    problem = stored.read_problem(tmp_path / "problem.npz")
    state, paths = warm_up(problem, shifted(1), 1, 30), []
    for until in (1, 17, 60):
        paths.append(tmp_path / f"{until}.npz")
        stored.write_segments(paths[-1], [run_segment(problem, 1, state, until, 10)])
        state = stored.read_samples(paths).chain(0, 1)[-1].end
    pieces = stored.read_samples(paths).chains(0)
    np.testing.assert_equal(traces(pieces, names), traces(whole, names))
    pd.testing.assert_frame_equal(
        *(as_linking(problem, c).fates(records, names) for c in (pieces, whole))
    )


def test_no_size_class_is_thin_though_a_few_trees_are_far_smaller_than_the_rest():
    rng = generator(9)
    marks = np.full((1200, 4), np.nan)
    marks[:, LOG_VOLUME] = np.append(rng.normal(5, 0.5, 1190), rng.uniform(-3, 2, 10))
    counts = np.histogram(marks[:, LOG_VOLUME], _sizes_of(marks, scans=2).edges)[0]
    assert counts.sum() == 1200 and len(counts) >= 3 and counts.min() >= 2 * 25


def test_rounded_heights_set_a_floor_under_the_spread_of_their_changes():
    tables = [t.assign(height=t["height"].round()) for t in stand(generator(5))]
    tables[0].loc[0, "height"] = np.inf
    problem, records, _ = pose(tables, PLOT, model="demographic")
    floor = np.sqrt(set_up(problem).hyper.least_variance)
    rounding = np.sqrt(2 / 12) / records["height"].median()
    assert floor[3].min() < rounding < floor[3].max() < 1.5 * rounding
    assert floor[2] == pytest.approx(0.003) and np.isfinite(set_up(problem).sizes.height_scale)


def test_a_scan_that_covers_little_of_the_other_does_not_stretch_the_reach():
    first, later = stand(generator(6))
    problem, _, _ = pose([first[:20], later], PLOT, model="demographic")
    assert np.sqrt(set_up(problem).marks[:, 6]).max() < 12.5


def test_the_chance_that_the_border_cut_a_tree_off():
    scans = two_scans(generator(7), 4000, 300, 0.3, shift=(2, 0))
    problem, records, _ = pose(scans, shapely.box(0, 0, 300, 300), model="demographic")
    there = records[["x", "y"]].to_numpy() + np.outer(2 - 4 * records["scan"], [1, 0])
    inside = np.minimum(there, 300 - there).min(axis=1)
    assert (inside < 0).sum() > 20
    np.testing.assert_allclose(
        problem.demography.cut_off, stats.norm.sf(inside, 0, 0.3 * 2**0.5), atol=0.08
    )
