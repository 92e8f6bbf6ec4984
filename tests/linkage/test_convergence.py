import numpy as np
import pandas as pd
import pytest
from linking import NAMES, known_forest
from seeds import generator, shifted

from crownlink.config.linkage import LinkagePriors, Sampling
from crownlink.core.posterior import convergence
from crownlink.linkage.convergence import judged_summary, run_until_converged
from crownlink.linkage.linking import Linking


def test_a_count_that_is_nearly_always_0_is_not_judged_unless_a_chain_is_far_off():
    rare = np.zeros((4, 2000))
    rare[0, :500] = 1
    assert convergence(rare)["r_hat"] > 1.1
    draws = {"n_split": rare, "n_missed": 100 * rare, "sigma": rare, "n_trees": rare + 50}
    is_judged = judged_summary(draws, 274_000).set_index("parameter")["r_hat"] > 1.1
    assert list(is_judged) == [False, True, True, False]


def test_on_a_small_plot_one_link_that_the_chains_disagree_on_is_judged():
    stuck = np.repeat([[40], [40], [41], [41]], 500, axis=1) + (np.arange(500) == 7)
    assert judged_summary({"n_trees": stuck}, 80).at[0, "r_hat"] > 1.1


@pytest.fixture
def forest(monkeypatch):
    monkeypatch.setattr("crownlink.linkage.schedule.FIRST_CHECK", 40)
    records, domain = known_forest(generator(1), 70, 70)
    return records, Linking.pose(records, NAMES, domain, LinkagePriors())


@pytest.mark.slow
def test_chains_stop_once_converged_and_are_those_of_a_run_of_that_length(forest, caplog):
    records, posed = forest
    stopped = posed.sample(shifted(1), Sampling(), 10)
    tables = stopped.tables(records, NAMES)
    sweeps = tables.blocks["sweeps"].item()
    assert tables.summary["r_hat"].max() <= 1.01 and tables.summary["ess_bulk"].min() >= 400
    assert 40 < sweeps < 10_000 and "linkage chains" not in caplog.text

    fixed = posed.sample(shifted(1), Sampling(iterations=sweeps), 10)
    for name, table in vars(fixed.tables(records, NAMES)).items():
        pd.testing.assert_frame_equal(table, getattr(tables, name))
    pd.testing.assert_frame_equal(fixed.fates(records, NAMES), stopped.fates(records, NAMES))
    for ours, theirs in zip(fixed.draws(40, 1), stopped.draws(40, 1), strict=True):
        np.testing.assert_equal(vars(ours), vars(theirs))


@pytest.mark.slow
def test_chains_go_on_alike_on_any_number_of_cores(forest, monkeypatch):
    monkeypatch.setattr("crownlink.linkage.schedule.MOST_SWEEPS", 80)
    _, posed = forest
    begun = posed.sample(shifted(1), Sampling(iterations=40), 10).samples.chains(0)
    one, four = (run_until_converged(posed.problem, begun, 10, cores) for cores in (1, 4))
    assert len(one) == 4
    for ours, theirs in zip(one, four, strict=True):
        np.testing.assert_array_equal(ours.kept_labels, theirs.kept_labels)
        np.testing.assert_array_equal(ours.sigma, theirs.sigma)


@pytest.mark.slow
def test_chains_that_reach_the_cap_stop_with_a_warning(forest, monkeypatch, caplog):
    monkeypatch.setattr("crownlink.linkage.schedule.MOST_SWEEPS", 55)
    records, posed = forest
    tables = posed.sample(shifted(1), Sampling(), 10).tables(records, NAMES)
    assert tables.traces["sweep"].max() == 55
    assert "Raise linkage.iterations above 55" in caplog.text
