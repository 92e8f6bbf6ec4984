"""States, chances and the exported table, for trees few enough to work out by hand."""

import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from seeds import generator

from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.history.chances import Chances, most_probable, with_canopy_fates
from crownlink.history.claims import NOBODY
from crownlink.history.history import histories_of
from crownlink.history.overlay import Overlay
from crownlink.history.remembered import remembered
from crownlink.history.stand import Stand
from crownlink.history.table import tree_scans
from crownlink.outcomes.common.survivors import survivors_of

DATES = {"a": "2018-06-01", "b": "2020-06-01", "c": "2021-06-01"}
# Each tree's records, as their scan, their height, and what remains of their top in each scan.
TREES = {
    "fallen": [(0, 10, [1, 0.9, 0.1])],
    "ingrowth": [(1, 10, [0.2, 1, 1]), (2, 11, [0.2, 1, 1])],
    "persisted": [(0, 10, [1, 0.1, 1]), (2, 10, [1, 0.1, 1])],
    "overlooked": [(2, 10, [0.9, 1, 1])],
    "stands": [(0, 10, [1, np.nan, 0.6])],
    "broken": [(0, 20, [1, 0.6, 0.6]), (1, 12, [1, 1, 1]), (2, 12, [1, 1, 1])],
}


def stand_of(trees=TREES):
    """Trees stand 10 m apart. Each has one patch, of 10, 14 and 15 m³, and crowns of 9 m³."""
    rows = [(tree, *record) for tree, found in enumerate(trees.values()) for record in found]
    records = pd.DataFrame(rows, columns=["tree", "scan", "height", "remaining"])
    records = records.assign(x=10.0 * records["tree"], y=0.0, volume=9.0, id=records.index.map(str))
    claims = np.full((len(trees), 3), NOBODY)
    claims[records["tree"], records["scan"]] = records.index
    volume = np.tile([10.0, 14, 15], (len(trees), 1))
    overlay = Overlay(claims, volume, volume, volume / 2, np.array(list(records["remaining"])))
    return Stand(records, [0, 2, 3], shapely.box(-5, -5, 45, 5), overlay=overlay)


def true_history(stand):
    return next(histories_of(stand, [stand.records["tree"].to_numpy()]))


def table_of(stand):
    history = true_history(stand)
    chances = Chances.of(stand, [history.tree], None).by_tree(history)
    table = tree_scans(most_probable(history, chances), chances, DATES, np.ones(len(TREES)))
    return table.set_index(["tree", "scan"])


def by_tree(table, column):
    return table[column].unstack().fillna(-1).to_numpy().tolist()


def test_each_event_belongs_to_one_interval():
    history = true_history(stand_of())
    assert list(history.fate) == list(TREES)
    found = [np.argwhere(e).tolist() for e in (history.falls, history.grows_in, history.breaks)]
    assert found == [[[0, 1]], [[1, 0]], [[5, 0]]]


def test_the_table_measures_a_missed_tree_and_marks_who_was_at_risk():
    table = table_of(stand_of())
    assert list(table.loc[0, "state"]) == ["standing", "standing", "fallen"]
    assert list(table.loc[1, "state"]) == ["absent", "standing", "standing"]
    assert (table["state_probability"] == 1).all()
    assert by_tree(table, "volume")[:2] == [[10, 14, -1], [-1, 14, 15]]
    assert by_tree(table, "height")[0] == [10, 9, -1]
    assert by_tree(table, "volume_growth")[0] == [2, -1, -1]
    assert by_tree(table, "falls")[:4] == [[0, 1, -1], [-1, 0, -1], [0, 0, -1], [-1, -1, -1]]
    assert by_tree(table, "grew_in")[:2] == [[-1, -1, -1], [-1, 1, 0]]
    assert by_tree(table, "near_edge")[4:] == [[0] * 3, [1] * 3]
    assert list(table.loc[0, "date"]) == list(DATES.values()) and table["lost"].isna().all()


def test_tree_tables_leave_empty_what_they_cannot_tell():
    table = table_of(replace(stand_of(), overlay=None))
    assert list(table.loc[0, "state"].fillna("")) == ["standing", "", ""]
    assert list(table.loc[2, "state"]) == ["standing"] * 3
    assert by_tree(table, "volume")[2] == [9, -1, 9]
    assert by_tree(table, "lost")[:3] == [[1, -1, -1], [-1, 0, -1], [0, -1, -1]]
    assert table[["falls", "breaks", "grew_in", "p_fallen", "p_absent"]].isna().all(axis=None)


def test_covariates_are_those_of_each_scan_in_their_own_units():
    stand = stand_of()
    scan = stand.records["scan"]
    layers = CovariateLayers(
        competition=pd.DataFrame({"nd": 100.0 + scan}),
        terms=Terms({"nd": (50, 10), "Height": (0, 1)}, {"soil": ["clay", "=loam"]}),
        attributes=pd.DataFrame({"soil": np.where(scan == 2, np.nan, 1.0), "Height": 7.0}),
    )
    table = table_of(replace(stand, covariates=layers, competition_radius=15))
    # In the second scan, tree 0 is unseen, and its one neighbour with a record is tree 1.
    assert by_tree(table, "nd")[0] == pytest.approx([100, 1 / (np.pi * 15**2), -1])
    assert by_tree(table, "nd")[1] == [-1, 101, 102]
    assert list(table.loc[1, "soil"]) == ["=loam"] * 3 and (table["covariate_Height"] == 7).all()


@pytest.mark.parametrize(("linked", "state"), [(4, "fallen"), (6, "standing")])
def test_a_trees_label_is_its_most_probable_state_whatever_the_best_linkage(linked, state):
    """The first record's canopy is gone, unless the far lower second is the same tree."""
    stand = stand_of({"a": [(0, 20, [1, 0.4, 0.4])], "b": [(2, 8, [2, 1, 1])]})
    linkages = [np.array([0, 0])] * linked + [np.array([0, 1])] * (10 - linked)
    apart = true_history(stand)
    chances = Chances.of(stand, linkages, None).by_tree(apart)
    assert chances.states["fallen"][0] == pytest.approx([0, *[1 - linked / 10] * 2])
    table = tree_scans(most_probable(apart, chances), chances, DATES, np.ones(2))
    assert list(table.loc[2, ["state", "state_probability"]]) == [state, 0.6]


def test_the_canopy_divides_the_linkages_own_chances_of_loss_and_gain():
    stand = stand_of()
    scan = stand.records["scan"]
    fates = pd.DataFrame(
        {"lost": np.where(scan < 2, 0.8, np.nan), "new": np.where(scan, 0.5, np.nan)}
    )[::-1]
    chances = Chances.of(stand, [stand.records["tree"].to_numpy()], fates)
    fates = with_canopy_fates(fates, chances).sort_index().fillna(-1)
    assert list(fates["fallen"][:7]) == [0.8, 0, -1, 0.8, -1, -1, 0]
    assert list(fates["ingrowth"][:7]) == [-1, 0.5, 0.5, -1, 0.5, 0, -1]
    assert (fates["fallen"] + fates["stands"] == 0.8)[scan < 2].all()


@given(st.integers(0, 2**32))
def test_the_account_closes_and_one_linkage_is_its_own_most_probable(seed):
    rng = generator(seed)
    trees = {
        tree: [(scan, rng.uniform(3, 30), rng.uniform(0, 1.2, 3)) for scan in scans]
        for tree, scans in enumerate(rng.choice(3, rng.integers(1, 4), False) for _ in range(12))
    }
    history = true_history(stand := stand_of(trees))
    change = history.grows_in.sum(axis=0) - history.falls.sum(axis=0)
    np.testing.assert_array_equal(np.diff(history.is_standing.sum(axis=0)), change)
    assert not (history.falls & ~history.could_fall).any()
    assert not (history.grows_in & ~history.could_grow_in).any()
    labelled = most_probable(history, Chances.of(stand, [history.tree], None).by_tree(history))
    np.testing.assert_array_equal(labelled.is_standing, history.is_standing)
    np.testing.assert_array_equal(labelled.breaks, history.breaks)


def test_a_tree_that_stands_unsegmented_is_fitted_by_the_spline_and_not_the_papers_models():
    history = true_history(stand_of())
    papers, splines = (
        survivors_of(history, with_unsegmented) for with_unsegmented in (False, True)
    )
    assert list(papers.status[:5] == "fitted") == [False, True, True, False, False]
    assert list(splines.status[:5] == "fitted") == [True, True, True, False, True]
    assert (splines.growth[0], splines.height_growth[0]) == pytest.approx((2, -0.5))


def test_what_is_remembered_of_a_history_goes_with_it():
    records = pd.DataFrame({"scan": [0, 1], "x": 0.0, "y": 0.0, "volume": 1.0, "height": 9.0})
    (history,) = histories_of(Stand(records, [0, 1]), [np.zeros(2, int)])
    fresh_array = remembered(lambda history, size: np.zeros(size))
    assert fresh_array(history, 1) is fresh_array(history, 1)
    assert len(fresh_array(history, 2)) == 2
    kept = weakref.ref(fresh_array(history, 1))
    del history
    assert kept() is None
