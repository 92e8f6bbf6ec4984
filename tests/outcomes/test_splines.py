"""The spline models against SciPy, and against stands whose growth and fall are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from growing import over_several_scans
from growing_stands import (
    YEARS,
    competing_stand,
    field,
    fit,
    patchy_stand,
    summary_of,
    truly_linked,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, linalg, optimize, special, stats
from seeds import generator, shifted

from crownlink.analysis.fits import averaging_for
from crownlink.config.growth import FitName, Form
from crownlink.fitting import nuts
from crownlink.fitting.scores import mean_curve
from crownlink.fitting.storage import read_setup, write_setup
from crownlink.fitting.whitening import Whitening
from crownlink.outcomes.common.maps import event_maps, growth_maps
from crownlink.outcomes.common.outcome import NothingToFitError
from crownlink.outcomes.common.papers_growth import PapersGrowth
from crownlink.outcomes.common.survivors import survivors_of
from crownlink.outcomes.fall import Fall
from crownlink.outcomes.families.growth import GrowthSpline, shares_below
from crownlink.outcomes.families.hazard import HazardSpline
from crownlink.outcomes.families.spline import Spline
from crownlink.outcomes.volume import Volume

slow = pytest.mark.slow


def errors_from(summary, truth):
    """In posterior sds."""
    rows = summary.loc[list(truth)]
    return ((rows["mean"] - list(truth.values())) / rows["sd"]).abs()


def shrinking_stand(rng, trees=4000):
    """Small trees grow and large ones shrink, with heavy tails and some that break."""
    places, volume = rng.uniform(0, 400, (trees, 2)), rng.lognormal(5, 1.2, trees)
    change = 0.15 * (5.5 - np.log(volume)) / 2 + 0.05 * rng.standard_t(3, trees).clip(-20, 20)
    change -= (rng.random(trees) < 0.05) * rng.exponential(0.4, trees)
    return truly_linked(places, [volume, volume * np.exp(change)])


@given(seed=st.integers(0, 10**6), knots=st.sampled_from([3, 5, 7]), distinct=st.integers(1, 40))
def test_the_basis_is_a_natural_spline_through_its_coefficients(seed, knots, distinct):
    rng = generator(seed)
    spline = Spline.through(rng.choice(rng.lognormal(3, 2, distinct), 200), knots)
    at, slopes = np.array([spline.median, *spline.others]), rng.normal(size=spline.knots)
    values = slopes[0] + np.append(0, slopes[1:])
    np.testing.assert_allclose(spline.terms(at) @ slopes, values, atol=1e-8)
    if spline.knots > 2:
        order, between = np.argsort(at), np.geomspace(at.min(), at.max(), 20)
        exact = interpolate.make_interp_spline(np.log(at[order]), values[order], bc_type="natural")
        np.testing.assert_allclose(
            spline.terms(between) @ slopes, exact(np.log(between)), atol=1e-6
        )
    beyond = spline.terms(at.max() * np.exp([-1e-9, 1, 2])) @ slopes
    assert np.diff(beyond, 2) == pytest.approx(0, abs=1e-4)


def growth_log_density(model, sample, point):
    knots, design = model.spline.knots, model.design(sample.size, sample.covariates)
    slopes, log_scale, lean, (tail, power, *rho) = np.split(
        point, model.slopes + knots * np.arange(3)
    )
    years = sample.intervals.years / model.spread.spread_years
    scale = np.exp(design[:, :knots] @ log_scale) * years ** -special.expit(power)
    skew = design[:, :knots] @ lean
    skew /= 1 + np.abs(skew)

    def symmetric(growth):
        z = (growth - design @ slopes) / scale
        return z - skew * z**2 / (1 + np.abs(z))

    growth, (first, second) = sample.response / model.magnitude(sample.size), np.tanh(rho)
    total = np.log((symmetric(growth + 1e-5) - symmetric(growth - 1e-5)) / 2e-5).sum()
    correlation = linalg.toeplitz([1, first, first**2 + second * (1 - first**2)])
    for u in np.split(symmetric(growth), np.flatnonzero(sample.intervals.turn == 0)[1:]):
        root = np.linalg.cholesky(correlation[: len(u), : len(u)])
        total += stats.t.logpdf(np.linalg.solve(root, u), 1 + np.exp(tail)).sum()
        total -= np.log(root.diagonal()).sum()
    return total


def hazard_log_mass(model, sample, point):
    hazard = np.exp(model.design(sample.size, sample.covariates) @ point)
    return stats.bernoulli.logpmf(
        sample.response, 1 - np.exp(-hazard * sample.intervals.years)
    ).sum()


@slow
@pytest.mark.parametrize(
    ("kind", "likelihood"), [(GrowthSpline, growth_log_density), (HazardSpline, hazard_log_mass)]
)
def test_stans_density_and_gradient_match_scipy(kind, likelihood):
    rng = generator(1)
    sample = over_several_scans(rng, 100)
    if kind is HazardSpline:
        sample = replace(sample, response=(rng.random(len(sample.response)) < 0.2) * 1.0)
    model = kind.for_sample(sample, "spline", Form())
    mean, sd = model.prior

    def posterior(point):
        return likelihood(model, sample, point) + stats.norm.logpdf(point, mean, sd).sum()

    gaps = []
    with nuts.sampler_for(sample, model) as sampler:
        sampler.write("data", model.stan_data(sample, Whitening(0 * mean, np.eye(len(mean)))))
        points = rng.normal(mean, 0.3, (4, len(mean)))
        if kind is GrowthSpline:
            points[0, model.slopes + 2 * model.spline.knots] = 13  # errors that are all but normal
        for point in points:
            density, gradient = sampler.density_at(point)
            gaps.append(density - posterior(point))
            steps = 1e-4 * np.eye(len(point))
            expected = [(posterior(point + h) - posterior(point - h)) / 2e-4 for h in steps]
            np.testing.assert_allclose(gradient, expected, rtol=1e-3, atol=0.02)
        together = sampler.densities_at(Whitening(0 * mean, np.eye(len(mean))), points)
    assert np.ptp(gaps) < 0.005
    assert np.ptp(together - [*map(posterior, points)]) < 0.005


def test_replicates_follow_the_density_and_have_the_curve_as_their_median():
    rng = generator(2)
    sample = over_several_scans(rng, 30, scans=2)
    model = GrowthSpline.for_sample(sample, "spline", Form())
    point = np.zeros(len(model.prior[0]))
    point[[0, model.slopes + model.spline.knots, -1]] = 1, 1.5, 1
    draws = pd.DataFrame(model.parameters(np.tile(point, (4000, 1))))
    z = (
        model.replicates(draws, sample, rng).ravel() / np.tile(model.magnitude(sample.size), 4000)
        - 1
    )
    for share in (0.02, 0.3, 0.5, 0.9):
        u = stats.t.ppf(share, 1 + np.e)
        quantile = optimize.brentq(lambda z, u=u: z - 0.6 * z**2 / (1 + abs(z)) - u, -99, 99)
        assert np.mean(z < quantile) == pytest.approx(share, abs=0.008)


@slow
def test_small_trees_that_grow_and_large_ones_that_shrink(caplog):
    rng = generator(3)
    history = shrinking_stand(rng)
    full, estimate = fit(history, rng, is_checked=True)
    model, summary = full.setup.pilot.model, estimate.summary.set_index("parameter")
    assert full.fit.sound and not full.fit.divergences and "does not follow" not in caplog.text
    typical = mean_curve(full.fit.draws[::20], full.rows.sample, model)
    assert np.abs(shares_below(full.rows.sample, typical) - 0.5).max() < 0.1
    curve = model.curve_table(full.fit.draws)
    assert curve["q05"].iloc[5] > 0 > curve["q95"].iloc[-5]
    assert summary.at["mean_growth", "mean"] == pytest.approx(survivors_of(history).growth.mean())
    largest = summary.filter(like="or more", axis=0).iloc[0]
    is_large = full.rows.sample.size >= full.setup.edges[-1]
    assert largest["mean"] == pytest.approx(survivors_of(history).growth[is_large].mean())
    assert largest["sd"] / largest["spatial_factor"] == pytest.approx(
        stats.sem(survivors_of(history).growth[is_large]), rel=0.15
    )


@slow
def test_a_curve_that_does_not_suit_is_cut_short_and_marked(monkeypatch, caplog):
    monkeypatch.setattr("crownlink.fitting.allowance._SMALL_SAMPLE", 0)
    rng, steps, run = generator(4), [], nuts.Sampler.run
    places, volume = rng.uniform(0, 400, (3000, 2)), rng.lognormal(5, 1.2, 3000)
    # Only a step in growth would fit, and no curve can be as steep.
    growth = np.where(volume < 300, 1, -8) + 0.002 * volume * rng.standard_t(3, 3000).clip(-9, 9)
    history = truly_linked(places, [volume, volume + YEARS * growth])

    def counted(sampler, whitening, starts, effort, draws, *others):
        found = run(sampler, whitening, starts, effort, draws, *others)
        steps.append(found.leapfrog_steps * len(starts) * (effort.warmup + draws))
        return found

    monkeypatch.setattr(nuts.Sampler, "run", counted)
    monkeypatch.setattr("crownlink.fitting.pilot._PILOT_ESS", np.inf)
    averaging = averaging_for(
        FitName("la", "skew_t"), PapersGrowth(), Form(), shifted(4), is_bounded=True
    )
    setup = averaging.pilot(rows := PapersGrowth().rows(history)).setup
    assert sum(steps) < 2.5 * 120_000
    steps.clear()
    estimate = averaging.pooled([averaging.fit(rows, n, setup, 200) for n in range(2)], setup)
    assert sum(steps) < 2 * 2500
    assert estimate.summary["cut_short"].all() and "cut short" in caplog.text


@slow
@pytest.mark.parametrize("scans", [2, 3])
def test_effects_on_growth_and_on_fall_are_found_whole(scans):
    rng = generator(5)
    history, truths = patchy_stand(rng, trees=15_000, side=1100, scans=scans)
    for outcome, truth in truths.items():
        summary = summary_of(history, rng, outcome)
        assert errors_from(summary, truth).max() < 4
        assert summary.at["beta[wetness]", "q05"] > 0
        assert summary.at["beta[wetness]", "spatial_factor"] > 1.2


@slow
@pytest.mark.parametrize("model", ["spline", "skew_t", "skew_normal", "linear"])
def test_every_model_is_widened_as_far_as_its_estimates_scatter(model):
    rng, rows = generator(6), []
    for _ in range(12):
        places, volume = rng.uniform(0, 400, (1000, 2)), rng.lognormal(5, 0.8, 1000)
        errors = field(rng, places, 15) + rng.normal(size=1000)
        later = volume + YEARS * (2 + 0.5 * errors) * (volume / 150) ** 0.3
        columns = {f"x{i}": field(rng, places, 15) for i in range(5)}
        summary = summary_of(truly_linked(places, [volume, later], columns), rng, model=model)
        rows.append(summary.filter(like="beta[", axis=0))
    rows = pd.concat(rows)
    assert (rows["mean"] / rows["sd"]).std() == pytest.approx(1, abs=0.4)
    assert rows["spatial_factor"].median() > 1.8


@slow
def test_a_clear_effect_is_unbiased_though_it_does_not_follow_growth():
    rng = generator(13)
    places, volume = rng.uniform(0, 700, (8000, 2)), rng.lognormal(5, 1, 8000)
    x, idle = (values / values.std(ddof=1) for values in rng.normal(size=(2, 8000)))
    growth = 0.03 * volume * (1 + 0.3 * rng.normal(size=8000)) + 0.5 * x * np.sqrt(volume / 150)
    later = volume + YEARS * growth
    history = truly_linked(places, [volume, later], {"x": x, "idle": idle}, size="first")
    full, estimate = fit(history, rng)
    found = estimate.summary.set_index("parameter").at["beta[x]", "mean"]
    assert "x" in full.setup.pilot.model.varying
    assert found == pytest.approx(0.5 * np.sqrt(np.median(volume) / 150), abs=0.09)


@slow
def test_the_run_checks_itself_with_random_rasters(caplog):
    rng = generator(7)
    places, volume = rng.uniform(0, 800, (5000, 2)), rng.lognormal(5, 0.8, 5000)
    later = volume * (1.2 + 0.03 * (field(rng, places, 20) + rng.normal(size=5000)))
    columns = {"patchy": field(rng, places, 20), "east": places[:, 0]}
    history = truly_linked(places, [volume, later], columns)
    checks = fit(history, rng, is_checked=True)[0].setup.checks
    assert checks["random_rasters"].sum() == 200 and "random rasters" not in caplog.text
    assert "independent looks at 'east', which" in caplog.text
    fit(history, rng, spatial=False, is_checked=True)
    assert "random rasters get an effect on growth" in caplog.text


@slow
def test_errors_in_volume_give_lnv_no_effect_and_hide_none():
    rng = generator(8)
    history = competing_stand(rng, 12_000, error=0.1)
    nothing = {f"beta[{name}]": 0 for name in ("lnv", "rsi", "nd")}
    assert errors_from(summary_of(history, rng), nothing).max() < 4.5
    found = summary_of(competing_stand(rng, 12_000, error=0.1, effect=2), rng).loc["beta[lnv]"]
    assert found["mean"] == pytest.approx(-2 * 110 / (110 + 150), abs=0.3)


@slow
def test_heights_in_whole_metres_give_the_true_growth(tmp_path):
    rng = generator(9)
    places, height = rng.uniform(0, 300, (3000, 2)), rng.uniform(5, 30, 3000)
    heights = [height.round(), (height + YEARS * rng.normal(0.06, 0.02, 3000)).round()]
    history = truly_linked(places, [height**2, 1.1 * height**2], heights=heights)
    full, estimate = fit(history, rng, "height", is_checked=True)
    found = estimate.summary.set_index("parameter")["mean"]
    assert full.fit.sound and found["mean_growth"] == pytest.approx(0.06, abs=0.007)
    # Over seeds it is 0.052 ± 0.005: the change is a third of a step, and some pull to 0 is left.
    assert found["typical_growth"] == pytest.approx(0.052, abs=0.02)
    write_setup(tmp_path / "pilot.json", full.setup)
    assert read_setup(tmp_path / "pilot.json", GrowthSpline).pilot.model == full.setup.pilot.model


@slow
@pytest.mark.parametrize(("trees", "error"), [(12, 0.05), (40, 0.05), (500, 0)])
def test_few_trees_or_exact_growth_give_a_sound_fit(trees, error):
    rng = generator(10)
    volume = rng.lognormal(5, 0.7, trees)
    later = volume * (1.25 + rng.normal(0, error, trees))
    full, estimate = fit(truly_linked(rng.uniform(0, 80, (trees, 2)), [volume, later]), rng)
    typical = estimate.summary.iloc[0]
    assert full.fit.sound and typical["parameter"] == "typical_growth"
    sd_over_seeds = 7.5 * error / np.sqrt(trees)
    assert typical["mean"] == pytest.approx(0.05 * np.median(volume), rel=0.005 + 4 * sd_over_seeds)


def test_each_interval_at_risk_is_a_row_and_a_missed_tree_is_not_lost():
    volumes = np.array(
        [[5, 6, 7], [5, np.nan, 7], [5, 6, np.nan], [np.nan, 6, np.nan], [np.nan] * 2 + [7]]
    )
    history = truly_linked(np.arange(10.0).reshape(5, 2), volumes.T)
    sample, counts, _ = Fall().rows(history)
    tree, later = sample.positions[:, 0] // 2, sample.covariates["interval[2]"]
    rows = sorted(zip(tree, later, sample.size, sample.response, strict=True))
    assert rows == [
        (0, 0, 5, 0),
        (0, 1, 6, 0),
        (1, 0, 5, 0),
        (2, 0, 5, 0),
        (2, 1, 6, 1),
        (3, 1, 6, 1),
    ]
    assert counts["trees fitted"] == 4


@pytest.mark.parametrize(
    ("outcome", "heights", "reason"),
    [
        ("height", None, "no heights"),
        ("height", [9, 9], "No tree's height"),
        ("fall", None, "0 of 50"),
    ],
)
def test_an_outcome_that_the_data_lack_says_so(outcome, heights, reason):
    rng = generator(11)
    volume = rng.uniform(10, 99, 50)
    history = truly_linked(rng.uniform(0, 99, (50, 2)), [volume, 2 * volume], heights=heights)
    with pytest.raises(NothingToFitError, match=reason):
        fit(history, rng, outcome)


def test_maps_put_growth_and_fall_where_they_are():
    rng = generator(12)
    places, volume = rng.uniform(0, 300, (3000, 2)), rng.uniform(10, 99, 3000)
    is_north_east = (places > 150).all(axis=1)
    later = np.where(places[:, 0] < 60, np.nan, volume + YEARS * (1 + 2 * is_north_east))
    history = truly_linked(places, [volume, later])
    x, y = np.array([[230.0, 230, 30], [230, 70, 150]])
    rows = Volume().rows(history).sample
    maps = growth_maps(rows, np.ones(len(rows.response)))
    np.testing.assert_allclose(maps["observed"].nearest(x, y), [3, 1, np.nan])
    np.testing.assert_allclose(maps["excess"].nearest(x, y), [2, 0, np.nan], atol=1e-6)
    rows = Fall().rows(history).sample
    maps = event_maps(rows, np.full(3000, np.log(2) / YEARS))
    np.testing.assert_allclose(maps["observed"].nearest(x, y) * YEARS, [0, 0, 1])
    np.testing.assert_allclose(maps["excess"].nearest(x, y) * YEARS, [-0.5, -0.5, 0.5])
