import numpy as np
import pandas as pd
import pytest
from growing_stands import field
from scipy.special import ndtri
from seeds import generator

from crownlink.linkage.turnover import rate_table


def rate_of_loss(rng, shared, spatial=True):
    """A fifth of the trees are lost in a year, by a cause of which neighbours share a part."""
    places = rng.uniform(0, 400, (1200, 2))
    cause = np.sqrt(shared) * field(rng, places, 20) + np.sqrt(1 - shared) * rng.normal(size=1200)
    tree = np.concatenate([np.arange(1200), np.flatnonzero(cause > ndtri(0.2))])
    records = pd.DataFrame(places[tree], columns=["x", "y"]).assign(volume=5.0)
    records["scan"] = (records.index >= 1200).astype(int)
    counted = np.ones(len(tree), bool)
    rates = rate_table([tree] * 8, records, counted, "ab", [0, 1], rng, spatial=spatial)
    return rates.iloc[0]


@pytest.mark.parametrize(
    ("shared", "spatial", "coverage"), [(0.5, True, (0.78, 1)), (0.5, False, (0, 0.6))]
)
def test_rates_allow_for_losses_in_patches(shared, spatial, coverage):
    rng = generator(1)
    rates = pd.DataFrame(rate_of_loss(rng, shared, spatial) for _ in range(150))
    assert coverage[0] < ((rates["q05"] < 0.2) & (rates["q95"] > 0.2)).mean() < coverage[1]
    assert rates["mean"].mean() == pytest.approx(0.2, abs=0.02)


def test_independent_losses_keep_the_binomials_error():
    rng = generator(2)
    sds = [rate_of_loss(rng, 0)["sd"] for _ in range(30)]
    assert np.median(sds) == pytest.approx(np.sqrt(0.2 * 0.8 / 1200), rel=0.07)
