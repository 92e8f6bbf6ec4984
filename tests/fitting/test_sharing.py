"""Fits that share the pilot's draws, against chains of their own on the same rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from growing import model_of, over_several_scans, simulated
from seeds import generator

from crownlink.config.growth import Form
from crownlink.fitting.allowance import Allowance
from crownlink.fitting.nuts import Effort, sampler_for
from crownlink.fitting.pilot import full_fit
from crownlink.fitting.pool import Setup, pooled_summary
from crownlink.fitting.short_fit import fit_draw
from crownlink.fitting.storage import read_pilot, write_pilot
from crownlink.outcomes.families.growth import GrowthSpline
from crownlink.outcomes.families.hazard import HazardSpline
from crownlink.paper.model import PaperModel
from crownlink.paper.posterior import FAMILIES

pytestmark = pytest.mark.slow


def relinked(sample, others, rng, share=0.015):
    """The sample with a few rows' responses from others like it."""
    is_changed = rng.random(len(sample.response)) < share
    return replace(sample, response=np.where(is_changed, others, sample.response))


def growth(rng):
    """Ordinary rows trade their errors.

    One outlier, or one of the few trees at a spline's end, can change the posterior's shape, which
    is rightly not shared.
    """
    sample = simulated(rng, 9000, tau=0.7)
    curve = (10 + sample.covariates.to_numpy() @ [2, -1]) / (1 + (120 / sample.size) ** 1.5)
    errors = sample.response - curve
    is_ordinary = (np.abs(errors) < 1.4) & (np.abs(np.log(sample.size) - 5) < 1.5)

    def traded():
        others = curve + rng.choice(errors[is_ordinary], len(errors))
        return np.where(is_ordinary, others, sample.response)

    return sample, traded


def falls(rng):
    sample = simulated(rng, 4000)
    return replace(sample, response=1.0 * (rng.random(4000) < 0.2)), lambda: rng.random(4000) < 0.2


@pytest.mark.parametrize(
    ("kind", "name", "made"),
    [
        (PaperModel, "normal", growth),
        (GrowthSpline, "spline", growth),
        (HazardSpline, "spline", falls),
    ],
)
def test_shared_fits_pool_to_the_posterior_of_full_ones(kind, name, made):
    rng = generator(1)
    sample, others = made(rng)
    linkages = [relinked(sample, others(), rng) for _ in range(10)]
    pilot, _ = full_fit(linkages[0], kind.for_sample(sample, name, Form()), rng, to_share=True)
    shared = [fit_draw(rows, pilot, 500, rng) for rows in linkages]
    own = [fit_draw(rows, replace(pilot, shared=None), 500, rng) for rows in linkages]
    assert np.mean([fit.shared for fit in shared]) > 0.5
    assert not any(fit.shared for fit in own)

    ours, theirs = (pooled_summary(fits, pilot).set_index("parameter") for fits in (shared, own))
    assert list(ours.index) == list(theirs.index)
    assert ((ours["mean"] - theirs["mean"]).abs() / theirs["sd"]).max() < 0.1
    assert (ours["sd"] / theirs["sd"]).between(0.9, 1.1).all()
    # Each fit follows its own linkage, and not just the pool of them.
    means, own_means = (pd.DataFrame(fit.draws.mean() for fit in fits) for fits in (shared, own))
    assert means.corrwith(own_means).mean() > 0.5


@pytest.fixture(scope="module")
def piloted():
    rng = generator(2)
    sample, _ = falls(rng)
    model = HazardSpline.for_sample(sample, "spline", Form())
    return sample, full_fit(sample, model, rng, to_share=True)[0]


def test_a_posterior_of_another_width_gets_a_chain_of_its_own(piloted):
    (sample, pilot), rng = piloted, generator(3)
    same, fewer = (fit_draw(rows, pilot, 1000, rng) for rows in (sample, sample.every(4)))
    assert (same.shared, fewer.shared) == (True, False)
    assert (fewer.draws.std() / same.draws.std()).between(1.6, 2.5).all()


def test_sharing_makes_the_pool_worth_no_more_than_the_pilot(piloted):
    (sample, pilot), rng = piloted, generator(4)
    summary = pooled_summary([fit_draw(sample, pilot, 1000, rng) for _ in range(10)], pilot)
    assert (summary["ess_bulk"] <= summary["parameter"].map(pilot.ess)).all()
    assert summary["linkage_share"].max() < 0.01


def test_a_stored_pilot_shares_the_same_draws(piloted, tmp_path):
    sample, pilot = piloted
    write_pilot(tmp_path, Setup(pilot))
    stored = read_pilot(tmp_path, HazardSpline).pilot
    one, other = (fit_draw(sample, each, 100, generator(5)) for each in (pilot, stored))
    assert other.shared
    pd.testing.assert_frame_equal(one.draws, other.draws)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_parameters_at_a_point_are_those_that_stan_reports(name):
    rng = generator(6)
    sample = over_several_scans(rng, 200)
    model, whitening, starts = model_of(sample, name, "power").scouted(sample, rng, 1, Allowance())
    with sampler_for(sample, model) as sampler:
        run = sampler.run(whitening, starts, Effort(20, max_depth=4), 50, rng)
        if model.curve.shape:
            whitening, points = whitening.rewarped(run.points)
            run = sampler.run(whitening, points[:, -1], Effort(5, max_depth=3), 10, rng)
        z = whitening.whiten(run.points[0, :3])
        one_by_one = [sampler.density_at(point)[1] for point in z]
        np.testing.assert_array_equal(sampler.gradients_at(z)[1], one_by_one)
    found = model.parameters_at(sample, whitening.warp.undo(run.points))
    assert list(found) == run.names
    np.testing.assert_allclose(np.stack(list(found.values()), -1), run.values, 1e-4, 1e-6)
