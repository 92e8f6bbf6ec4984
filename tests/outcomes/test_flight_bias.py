import numpy as np
import pandas as pd
import pytest
import shapely

from crownlink.config.growth import Size
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.history.history import history_of
from crownlink.history.overlay import Overlay
from crownlink.history.stand import Stand
from crownlink.linkage.types import LinkageDraw
from crownlink.outcomes.common.flight_bias import bias_facts, warn_of_bias
from crownlink.outcomes.common.outcome import outcome_named
from crownlink.outcomes.common.survivors import survivors_of

RECORDS = pd.DataFrame({"scan": [0, 1], "volume": [100.0, 180.0], "height": [10, 10.4]})
VOLUME = np.array([[190.0, 210.0]])
OVERLAY = Overlay(np.array([[0, 1]]), VOLUME, VOLUME, np.array([[19.0, 21.0]]), np.ones((2, 2)))
OF_VOLUME = "growth_from_volume_bias", "growth_from_height_bias"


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


@pytest.mark.parametrize(
    ("outcome", "interval", "facts", "expected"),
    [
        ("volume", (10, 6, 14), {}, None),
        ("volume", (-10, -14, -6), {}, None),
        ("volume", (-4, -4.5, -3.5), {}, "Mean growth, -4 m³ a year, cannot be told from the 5 "),
        ("volume", (6.8, 4.8, 8.8), {}, "the 5 that a difference of 5%"),
        ("volume", (1, -20, 22), {}, "the 5 that a difference of 5%"),
        ("volume", (10, 9, 11), {"growth_from_height_bias": 6}, "12 that a difference of 0.3 m"),
        ("volume", (1, 0, 2), dict.fromkeys(OF_VOLUME, np.nan), None),
        ("height", (0.2, 0.16, 0.24), {}, None),
        ("height", (0.2, 0.1, 0.3), {}, "Mean height growth, 0.2 m a year"),
    ],
)
def test_growth_that_a_bias_could_give_is_reported(outcome, interval, facts, expected, caplog):
    grown, facts = (
        outcome_named(outcome, Size(), True),
        facts_of(one_tree(overlay=OVERLAY)) | facts,
    )
    warn_of_bias(grown.flight_biases, interval, facts, grown.what, grown.unit)
    assert expected in caplog.text if expected else not caplog.text
