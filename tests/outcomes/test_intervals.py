import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeds import generator

from crownlink.outcomes.common.intervals import between_sightings

YEARS = np.array([0.0, 2, 5, 6])


def test_a_case_worked_out_by_hand():
    volumes = np.array([[10, 14, 20, 19], [np.nan, 30, np.nan, 42]])
    intervals, first, growth = between_sightings(volumes, YEARS, np.empty((4, 0)), "first")
    assert (list(intervals.subject), list(intervals.turn)) == ([0, 0, 0, 1], [0, 1, 2, 0])
    assert (list(first), list(growth)) == ([10, 14, 20, 30], [2, 2, -1, 3])
    assert list(between_sightings(volumes, YEARS, np.empty((4, 0)), "mean")[1]) == [15.75] * 3 + [
        36
    ]


@given(st.lists(st.sets(st.integers(0, 3), min_size=2), min_size=1, max_size=8))
def test_shares_average_each_trees_growth_from_first_sighting_to_last(sightings):
    volumes = generator(1).uniform(1, 9, (len(sightings), 4))
    overall = []
    for row, seen in zip(volumes, sightings, strict=True):
        overall.append((row[max(seen)] - row[min(seen)]) / (YEARS[max(seen)] - YEARS[min(seen)]))
        row[list({0, 1, 2, 3} - seen)] = np.nan
    intervals, size, growth = between_sightings(
        volumes, YEARS, np.empty((sum(map(len, sightings)) - len(sightings), 0)), "adjusted"
    )
    assert intervals.share @ growth == pytest.approx(np.mean(overall)) and size.min() > 0


@pytest.mark.parametrize("scans", [2, 3])
def test_the_adjusted_size_is_the_true_first_volume_without_its_tie_to_growth(scans):
    rng = generator(2)
    x, start = rng.normal(size=(20_000, 1)), rng.lognormal(5, 0.5, (20_000, 1))
    true = start * (1 + (0.2 + 0.05 * x) * np.arange(scans))
    measured = true * rng.lognormal(-0.005, 0.1, true.shape)

    def against_the_truth(size):
        _, volume, growth = between_sightings(
            measured, np.arange(scans, dtype=float), x.repeat(scans - 1, axis=0), size
        )
        error = np.log(volume / true[:, :-1].ravel())
        noise = (growth - np.diff(true).ravel()) / true[:, :-1].ravel()
        return (
            error.mean(),
            np.polyfit(x.repeat(scans - 1), error, 1)[0],
            np.corrcoef(error, noise)[0, 1],
        )

    assert against_the_truth("first")[2] < -0.6
    assert against_the_truth("mean")[0] > 0.07 and against_the_truth("mean")[1] > 0.015
    assert np.all(np.abs(against_the_truth("adjusted")) < [0.005, 0.003, 0.2])
