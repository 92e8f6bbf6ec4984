"""Which trees the census counts, for stands whose answer is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from seeds import generator
from stands_by_hand import ROW, history_from

from crownlink.census.counted import Counting
from crownlink.config.stand import CensusSettings

UNSEEN, SEEN = False, True


def counted(heights, seen=None, years=(0, 2), **keys):
    """Beside one more tree that every scan shows, since a scan with none is bare ground."""
    everywhere = np.ones((1, len(years)))
    seen = None if seen is None else np.vstack([seen, everywhere])
    history = history_from(np.vstack([heights, 30 * everywhere]), seen, years)
    return Counting(history, CensusSettings(**keys)).is_counted()[:-1]


@pytest.mark.parametrize(
    ("heights", "seen", "expected"),
    [
        ((20, 21), None, [1, 1]),
        ((3, 4), None, [0, 0]),
        ((4.6, 5.3), None, [0, 1]),
        ((5.2, 4.7), None, [1, 1]),
        ((20, 1), (SEEN, UNSEEN), [1, 0]),
        ((20, 13), None, [1, 1]),
        ((12, 3), None, [1, 0]),
        ((0, 7), (UNSEEN, SEEN), [0, 1]),
        ((19, 20), (UNSEEN, SEEN), [1, 1]),
        ((0, 20), (UNSEEN, SEEN), [1, 1]),
        ((3, 20), None, [1, 1]),
        ((25, 3), (UNSEEN, SEEN), [0, 0]),
        ((25, 8), (UNSEEN, SEEN), [1, 1]),
        ((3, 15), (SEEN, UNSEEN), [0, 0]),
        ((4.8, 6), (SEEN, UNSEEN), [0, 0]),
    ],
    ids=[
        "grows",
        "stays small",
        "grows in",
        "is measured lower",
        "falls",
        "breaks",
        "breaks off",
        "comes up",
        "is overlooked",
        "is too tall to be new",
        "is linked to a shrub",
        "is a shrub in a new gap",
        "is a tree in a new gap",
        "is overtopped",
        "is merged",
    ],
)
def test_one_tree(heights, seen, expected):
    assert counted([heights], seen and [seen]).tolist() == [expected]


def test_a_tall_newcomer_grew_in_when_it_had_the_time():
    newcomer = {"heights": [(0, 0, 12)], "seen": [(UNSEEN, UNSEEN, SEEN)]}
    assert counted(**newcomer, years=(0, 10, 11)).tolist() == [[0, 1, 1]]
    assert counted(**newcomer, years=(0, 10, 20)).tolist() == [[0, 0, 1]]
    assert counted(**newcomer, years=(0, 1, 2)).tolist() == [[1, 1, 1]]
    assert counted(**newcomer, years=(0, 1, 2), max_growth=6).tolist() == [[0, 0, 1]]


def test_a_tree_that_was_too_tall_to_be_new_does_not_vanish_before_it_is_seen():
    seen = [(UNSEEN, UNSEEN, UNSEEN, SEEN)]
    assert counted([(0, 9.5, 10, 21)], seen, years=(0, 1, 9, 18)).tolist() == [[1, 1, 1, 1]]


def test_where_all_trees_grow_fast_so_may_ingrowth():
    heights = [(10, 18)] * 30 + [(0, 12)]
    seen = [(SEEN, SEEN)] * 30 + [(UNSEEN, SEEN)]
    assert counted(heights, seen)[-1].tolist() == [0, 1]


@pytest.mark.parametrize("rise", [0, 0.3, 1])
def test_ingrowth_through_noise_is_the_true_flow(rise):
    rng, trees = generator(1), 40_000
    true = rng.uniform(2, 9, (trees, 1)) + rise * np.arange(3)
    found = counted(true + rng.normal(0, 0.3, true.shape), years=(0, 2, 4))
    # Noise alone takes some 970 trees up across the line.
    ingrown, truly = np.diff(found.sum(axis=0)), np.diff((true >= 5).sum(axis=0))
    assert ingrown == pytest.approx(truly, abs=240)
    assert not (found[:, :-1] & ~found[:, 1:]).any()


def test_trees_that_sink_offset_neither_clear_ingrowth_nor_that_far_away():
    assert counted([(5.1, 4.9)] * 10 + [(4, 6)] * 10).sum(axis=0).tolist() == [10, 20]
    assert counted([(5.1, 4.9), (4.9, 5.1)] * 10).sum(axis=0).tolist() == [10, 10]
    assert counted([(6.5, 4.6)] * 10 + [(4.5, 5.5)] * 10).sum(axis=0).tolist() == [10, 20]
    two_patches = [(5.5, 4.5)] * 2 * ROW + [(20, 20)] * 20 * ROW + [(4.5, 5.5)] * 40
    assert counted(two_patches)[-40:, 1].all()
    dying_then_growing = [(5.3, 4.7)] * 3000 + [(4.7, 5.3)] * 3000
    assert counted(dying_then_growing)[3000 + 5 * ROW :, 1].all()


def test_a_table_without_heights_counts_every_tree_from_first_sight_to_last():
    seen = np.array([(1, 1, 1), (1, 0, 1), (1, 0, 0), (0, 1, 0)], bool)
    history = history_from(np.full(seen.shape, np.nan), seen, (0, 1, 2), has_canopies=False)
    found = Counting(history, CensusSettings()).is_counted()
    assert found.tolist() == [[1, 1, 1], [1, 1, 1], [1, 0, 0], [0, 1, 0]]


@settings(deadline=None)
@given(st.integers(0, 10**6), st.floats(0, 12), st.booleans())
def test_a_tree_leaves_only_by_falling_or_breaking_and_never_comes_back(seed, least, has_canopies):
    rng = generator(seed)
    seen = rng.random((30, 4)) < 0.6
    seen[~seen.any(axis=1), 0] = True
    history = history_from(rng.uniform(0.1, 15, seen.shape), seen, range(4), has_canopies)
    found = Counting(history, CensusSettings(min_height=least)).is_counted(rng.normal(0, 0.3, 4))
    leaves = found[:, :-1] & ~found[:, 1:]
    assert (history.falls | history.loses_its_top)[leaves].all()
    assert not found[:, 1:][pd.DataFrame(history.falls).cummax(axis=1).to_numpy()].any()
