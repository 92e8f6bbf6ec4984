import numpy as np
import pandas as pd
import pytest
import shapely

from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.history.history import history_of
from crownlink.history.overlay import Overlay
from crownlink.history.stand import Stand
from crownlink.linkage.types import LinkageDraw
from crownlink.outcomes.common.flight_bias import bias_facts
from crownlink.outcomes.common.survivors import survivors_of

RECORDS = pd.DataFrame({"scan": [0, 1], "volume": [100.0, 180.0], "height": [10, 10.4]})
VOLUME = np.array([[190.0, 210.0]])
OVERLAY = Overlay(np.array([[0, 1]]), VOLUME, VOLUME, np.array([[19.0, 21.0]]), np.ones((2, 2)))


def one_tree(**keys):
    layers = CovariateLayers({}, pd.DataFrame(), Terms({}))
    stand = Stand(RECORDS, [0, 2], shapely.box(-1, -1, 1, 1), layers, None, **keys)
    return history_of(stand, LinkageDraw(np.zeros(2, int), np.zeros((1, 2))))


def facts_of(history):
    return bias_facts(history, survivors_of(history))


def test_a_case_worked_out_by_hand():
    trees = one_tree(overlay=OVERLAY)
    by_crowns = one_tree(overlay=OVERLAY, fits_footprints=False)
    assert (survivors_of(trees).growth, survivors_of(by_crowns).growth) == (10, 40)
    assert list(facts_of(trees).values()) == pytest.approx([5, 1.5, 0.2, 0.075])
    assert np.isnan(facts_of(one_tree())["growth_from_height_bias"])
