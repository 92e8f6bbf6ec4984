"""Independence Metropolis against SciPy's densities, and against NUTS on the same trees."""

from dataclasses import replace

import numpy as np
import pytest
from growing import over_several_scans
from scipy import stats
from seeds import generator

from crownlink.config.growth import Form
from crownlink.fitting import pilot as pilots
from crownlink.fitting.independent import metropolis_states
from crownlink.fitting.short_fit import fit_draw
from crownlink.outcomes.families.growth import GrowthSpline
from crownlink.outcomes.families.hazard import HazardSpline


def test_a_chain_of_normal_proposals_has_the_targets_distribution():
    rng, target = generator(1), stats.skewnorm(3, -0.5, 0.9)
    proposals = rng.standard_normal(200_000)
    log_weights = target.logpdf(proposals) - stats.norm.logpdf(proposals)
    draws = proposals[metropolis_states(log_weights, rng.random(len(proposals)))]
    assert stats.kstest(draws, target.cdf).statistic < 0.01
    assert stats.kstest(proposals, target.cdf).statistic > 0.1


def with_falls(sample, rng, risk=0.1):
    return replace(sample, response=(rng.random(len(sample.response)) < risk) * 1.0)


def with_heavy_tails(sample, rng):
    noise = 2 * (sample.size / 150) ** 0.7 * rng.standard_t(3, len(sample.response))
    return replace(sample, response=sample.response + noise)


def assert_alike(ours, theirs):
    """Quantiles within 0.4 sd, which is over five Monte Carlo errors."""
    shares = [0.05, 0.5, 0.95]
    assert ((ours.quantile(shares) - theirs.quantile(shares)).abs() / theirs.std()).max(
        axis=None
    ) < 0.4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "changed"), [(GrowthSpline, with_heavy_tails), (HazardSpline, with_falls)]
)
def test_a_large_stand_gets_the_posterior_that_nuts_finds(kind, changed, monkeypatch):
    rng = generator(2)
    trees = over_several_scans(rng, 50_000, scans=2)
    first, second = changed(trees, rng), changed(trees, rng)
    model = kind.for_sample(first, "spline", Form())
    pilot, full = pilots.full_fit(first, model, rng)
    short = fit_draw(second, pilot, 4000, rng)
    assert pilot.is_normal
    assert (full.sound, short.sound, short.leapfrog_steps) == (True, True, 0)

    monkeypatch.setattr(pilots, "_ROWS_FOR_NORMAL", np.inf)
    by_nuts, full_by_nuts = pilots.full_fit(first, model, rng)
    assert_alike(full.draws, full_by_nuts.draws)
    assert_alike(short.draws, fit_draw(second, by_nuts, 4000, rng).draws)


@pytest.mark.slow
def test_a_posterior_that_is_far_from_normal_is_left_to_nuts():
    rng = generator(3)
    sample = with_falls(over_several_scans(rng, 12_000, scans=2), rng)
    # No tree of these classes fell, so each of their effects has one long tail.
    classes = {f"class{n}": (np.arange(12_000) % 12 == n) * 1.0 for n in range(8)}
    sample = replace(
        sample,
        covariates=sample.covariates.assign(**classes),
        response=sample.response * (1 - sum(classes.values())),
    )
    pilot, fit = pilots.full_fit(sample, HazardSpline.for_sample(sample, "spline", Form()), rng)
    assert not pilot.is_normal
    assert fit.sound
    assert fit.leapfrog_steps > 1
