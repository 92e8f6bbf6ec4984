"""Both models against SCBI's tags: stem maps with added noise, and basal area for volume."""

import numpy as np
import pandas as pd
import pytest
import shapely
from linking import pose, run_chains
from shared_data import shared

from crownlink.linkage.results import pair_probabilities

pytestmark = pytest.mark.slow


def linked(years, model):
    """Pairs with their records' true trees, and the expected precision and recall."""
    columns = {"basal_area_cm2": "volume", "tree": "id"}
    tables = [
        pd.read_csv(shared(f"scbi/stems_{year}.csv")).rename(columns=columns) for year in years
    ]
    domain = shapely.box(*tables[0][["x", "y"]].min() - 5, *tables[0][["x", "y"]].max() + 5)
    problem, records, _ = pose([t.assign(height=np.nan) for t in tables], domain, model=model)
    pairs = pair_probabilities(run_chains(problem, chains=2, warmup=200, iterations=400))
    tree, sizes = records["id"].to_numpy(), records["id"].value_counts()
    pairs = pairs.assign(tree=tree[pairs["a"]], right=tree[pairs["a"]] == tree[pairs["b"]])
    right = pairs["probability"] @ pairs["right"]
    return pairs, right / pairs["probability"].sum(), right / (sizes * (sizes - 1) / 2).sum()


@pytest.mark.parametrize("years", [(2013, 2018), (2008, 2013, 2018)])
def test_the_demographic_model_is_accurate_and_calibrated(years):
    pairs, precision, recall = linked(years, "demographic")
    assert min(precision, recall) >= 0.98
    for _, band in pairs.groupby(pd.cut(pairs["probability"], [0, 0.2, 0.8, 0.99, 1])):
        # One wrong choice spoils several of a tree's pairs, so the error counts trees.
        expected = band["probability"].mean()
        error = np.sqrt(expected * (1 - expected) / band["tree"].nunique())
        assert band["right"].mean() == pytest.approx(expected, abs=3 * error)


def test_the_papers_model_by_position_alone():
    _, precision, recall = linked((2013, 2018), "paper")
    assert (precision, recall) == pytest.approx((0.60, 0.80), abs=0.015)
