import numpy as np
import pandas as pd
import pytest
import shapely

from crownlink.change.overlay import Overlay
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.growth.flight_bias import bias_facts, warn_of_bias
from crownlink.growth.sample import Stand, linked_trees
from crownlink.linkage.types import LinkageDraw

RECORDS = pd.DataFrame({"scan": [0, 1], "volume": [100.0, 180.0], "height": [10, 10.4]})
VOLUME = np.array([[190.0, 210.0]])
OVERLAY = Overlay(np.array([[0, 1]]), VOLUME, VOLUME, np.array([[19.0, 21.0]]), np.ones((2, 2)))


def one_tree(**keys):
    layers = CovariateLayers({}, pd.DataFrame(), Terms({}))
    stand = Stand(RECORDS, [0, 2], shapely.box(-1, -1, 1, 1), layers, None, **keys)
    return linked_trees(stand, LinkageDraw(np.zeros(2, int), np.zeros((1, 2))))


def test_a_case_worked_out_by_hand():
    trees = one_tree(overlay=OVERLAY)
    assert (trees.growth, one_tree(overlay=OVERLAY, fits_footprints=False).growth) == (10, 40)
    assert list(bias_facts(trees).values()) == pytest.approx([5, 1.5, 0.2, 0.075])
    assert np.isnan(bias_facts(one_tree())["growth_from_height_bias"])


@pytest.mark.parametrize(
    ("growth", "facts", "expected"),
    [
        (10, {}, None),
        (-10, {"observed_height_growth": np.nan}, None),
        (-4, {}, "Mean growth, -4 m³ a year, is no larger than the 5 that a difference of 5%"),
        (10, {"growth_from_height_bias": 12}, "the 12 that a difference of 0.15 m"),
        (10, {"observed_height_growth": 0.05}, "Mean height growth, 0.05 m a year"),
    ],
)
def test_growth_that_a_bias_could_give_is_reported(growth, facts, expected, caplog):
    warn_of_bias(growth, bias_facts(one_tree(overlay=OVERLAY)) | facts)
    assert expected in caplog.text if expected else not caplog.text
