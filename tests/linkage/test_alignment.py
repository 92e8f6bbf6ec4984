import numpy as np
import pytest
import shapely
from linking import NAMES, pose, run_chains, tree_table, two_scans
from seeds import generator

from crownlink.config.linkage import LinkagePriors
from crownlink.linkage.linking import Linking
from crownlink.linkage.records import gather_records
from crownlink.linkage.results import traces

PLOT = shapely.box(0, 0, 80, 80)


@pytest.mark.slow
def test_a_3_m_shift_and_a_rotation_are_recovered_with_calibrated_intervals():
    rng = generator(1)
    truth = {"tx[s2]": 2.4, "ty[s2]": -1.8, "theta[s2]": 0.02}
    errors = []
    for seed in range(40):
        scans = two_scans(rng, 200, 80, 0.3, shift=(2.4, -1.8), angle=0.02)
        problem, _, names = pose(scans, PLOT, rotation=True, q=1.5)
        draws = traces(run_chains(problem, warmup=50, iterations=200, seed=seed), names)
        errors.append([(draws[k].mean() - v) / draws[k].std() for k, v in truth.items()])
        assert draws["tx[s2]"].std() < 0.05
        assert draws["sigma"].mean() == pytest.approx(0.3, abs=0.05)
    # Calibrated errors are standard normal; each bound is about 3 standard errors wide.
    assert np.abs(np.mean(errors, axis=0)).max() < 0.5
    assert 0.8 < np.std(errors) < 1.2
    assert 0.82 <= np.mean(np.abs(errors) < 1.645) <= 0.98


def test_a_shift_that_the_prior_rules_out_is_reported(caplog):
    pose(two_scans(generator(2), 300, 80, 0.3, shift=(3, 0)), PLOT, translation_sd=1e-4)
    assert "shifted by 3.0 m" in caplog.text


def test_unrelated_scans_are_reported(caplog):
    problem, _, _ = pose(generator(3).uniform(0, 80, (2, 300, 2)), PLOT)
    assert not problem.rough_alignment.any()
    assert "may be chance" in caplog.text


def test_positions_on_a_grid_do_not_collapse_sigma(caplog):
    scans = [np.floor(s) + 0.5 for s in two_scans(generator(4), 200, 80, 0.15)]
    problem, records, names = pose(scans, PLOT)
    draws = traces(run_chains(problem), names)
    assert "1 m grid" in caplog.text
    assert draws["sigma"].min() >= 12**-0.5 - 1e-9
    assert draws["n_trees"].mean() < 0.56 * len(records)


@pytest.mark.parametrize(("strip_shift", "angle"), [(0, 0), (2.5, 0), (0, 0.02)])
def test_a_displaced_strip_or_an_unmodelled_turn_is_reported(strip_shift, angle, caplog):
    first, later = two_scans(generator(5), 1600, 200, 0.4, angle=angle)
    later[later[:, 0] > 140, 1] += strip_shift
    domain = shapely.box(0, 0, 200, 200)
    records = gather_records([tree_table(first), tree_table(later)], domain)
    Linking.pose(records, NAMES, domain, LinkagePriors(model="paper"))
    assert ("does not line up" in caplog.text) == bool(strip_shift or angle)
