"""The moves on the mixtures with their memberships summed out."""

import numpy as np
import pytest
from linking import NAMES, known_forest
from seeds import generator, shifted

from crownlink.config.linkage import LinkagePriors
from crownlink.core.posterior import convergence
from crownlink.linkage.chain import warm_up
from crownlink.linkage.demographic.links import list_links
from crownlink.linkage.demographic.mixtures import log_density, move_to, point_of
from crownlink.linkage.demographic.sampler import DemographicSampler
from crownlink.linkage.demographic.slide import slide
from crownlink.linkage.demographic.types import ODD_VOLUME, WIDE
from crownlink.linkage.problem import pose_problem

pytestmark = pytest.mark.slow


@pytest.fixture
def sampler():
    rng = generator(1)
    records, domain = known_forest(rng, 65, 65)
    records.loc[::7, "height"] = np.nan
    records.loc[::9, "volume"] *= rng.lognormal(0, 0.6, len(records[::9]))
    records.loc[::5, "x"] += rng.normal(0, 0.8, len(records[::5]))
    problem = pose_problem(records, NAMES, domain.buffer(5), LinkagePriors())
    return DemographicSampler(problem, warm_up(problem, shifted(1), 1, 100))


def test_the_gradient_matches_finite_differences(sampler):
    now, links = sampler.parameters, list_links(sampler.forest, sampler.tables)
    point, (_, gradient) = point_of(now), log_density(now, links)

    def density_at(trial):
        move_to(trial, now)
        return log_density(now, links)[0]

    steps = 1e-5 * np.eye(len(point))
    slopes = [(density_at(point + step) - density_at(point - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(gradient, slopes, atol=1e-5)


def test_at_a_fixed_linkage_they_leave_the_conjugate_draws_posterior_as_it_is(sampler):
    """Each draw is one move away from the conjugate chain, which does not see it."""
    now, links = sampler.parameters, list_links(sampler.forest, sampler.tables)
    before, slid, moved = [], [], []

    def watched():
        shares = now.outliers[WIDE, ODD_VOLUME], *now.wide
        return np.array([*shares, *np.log(now.variance).mean(axis=1), *now.outlier_variance])

    for _ in range(6000):
        sampler.update_parameters()
        start, links = point_of(now), list_links(sampler.forest, sampler.tables)
        before.append(watched())
        slide(now, links, sampler.hyper, sampler.state.further["slide_shears"], sampler.rng)
        slid.append(watched())
        sampler.move_mixtures()
        moved.append(watched())
        move_to(start, now)
        sampler.apply_parameters()
    before = np.array(before)
    for after in map(np.array, (slid, moved)):
        assert np.mean(after[:, 0] != before[:, 0]) > 0.1
        for power in (1, 2):
            for change in (after**power - before**power).T:
                error = change.std() / np.sqrt(convergence(change[None])["ess_bulk"])
                assert not abs(change.mean()) > max(5 * error, 1e-12)
