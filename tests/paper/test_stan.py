"""The Stan programs against independent calculations and known truth."""

import subprocess
from dataclasses import replace

import cmdstanpy
import numpy as np
import pandas as pd
import pytest
from growing import (
    PLAIN_PROGRAM,
    model_of,
    over_several_scans,
    plain_data,
    simulated,
    skew_t_logpdf,
)
from scipy import linalg, special, stats
from seeds import generator, shifted

from crownlink.core.errors import StanError
from crownlink.fitting import short_fit
from crownlink.fitting.nuts import Effort, sampler_for
from crownlink.fitting.pilot import full_fit
from crownlink.fitting.scores import score_fit
from crownlink.fitting.short_fit import fit_draw
from crownlink.fitting.toolchain import load_program
from crownlink.fitting.whitening import Whitening
from crownlink.paper.coordinates import coordinates
from crownlink.paper.model import PaperModel
from crownlink.paper.posterior import FAMILIES

pytestmark = pytest.mark.slow

AT_A_POINT = ["method=log_prob", "unconstrained_params=point.json"]
DENSITY_PROGRAM = """
functions {
  #include skew_t.stanfunctions
  #include skew_normal.stanfunctions
}
data { int n; vector[n] y; real mu; real tau; real delta; real omega; }
parameters { real unused; }
model { unused ~ std_normal(); }
generated quantities {
  vector[n] log_density;
  for (i in 1:n) log_density[i] = skew_t_lpdf(y[i:i] | [mu]', tau, delta, omega);
  vector[n] skew_normal_density;
  for (i in 1:n) skew_normal_density[i] = centred_skew_normal_lpdf(y[i:i] | [mu]', tau, delta);
}
"""


def pilot_for(sample, rng, name="skew_t", spread="constant"):
    return full_fit(sample, model_of(sample, name, spread), rng, cores=2)


@pytest.mark.parametrize(
    ("mu", "tau", "delta", "omega"), [(0, 1, 0, 30), (3, 2, 0.6, 5), (-40, 25, -0.85, 3.5)]
)
def test_density(tmp_path, mu, tau, delta, omega):
    (tmp_path / "density.stan").write_text(DENSITY_PROGRAM)
    steps = np.linspace(-16, 16, 20_001)
    y, dy = mu + tau * np.sinh(steps), tau * np.cosh(steps) * (steps[1] - steps[0])
    data = {"n": len(y), "y": y, "mu": mu, "tau": tau, "delta": delta, "omega": omega}
    run = load_program(tmp_path / "density.stan").sample(
        data,
        chains=1,
        iter_warmup=20,
        iter_sampling=1,
        sig_figs=14,
        seed=shifted(1),
        show_progress=False,
    )
    log_density = run.stan_variable("log_density")[0]
    np.testing.assert_allclose(log_density, skew_t_logpdf(y, mu, tau, delta, omega), atol=1e-6)
    mass = np.exp(log_density) * dy
    assert mass.sum() == pytest.approx(1, abs=1e-6)
    assert mass @ y == pytest.approx(mu, abs=1e-5 * tau)
    assert np.sqrt(mass @ (y - mu) ** 2) == pytest.approx(tau, rel=1e-5)

    standard, near = stats.skewnorm(delta / np.sqrt(1 - delta**2)), np.abs(y - mu) < 40 * tau
    z = (y[near] - mu) / tau * standard.std() + standard.mean()
    expected = standard.logpdf(z) + np.log(standard.std() / tau)
    np.testing.assert_allclose(run.stan_variable("skew_normal_density")[0, near], expected, 1e-6)


@pytest.mark.parametrize("positive", [False, True])
def test_the_sampled_coordinates_carry_the_stated_posterior(positive):
    """Stan's lp__ is the log posterior of the paper's parameters plus a numerical Jacobian."""
    sample = simulated(generator(1), 15)
    priors = {"beta0_positive": positive, "gamma_min": 5, "tau_max": 4, "beta0_sd": 30}
    model = model_of(sample, **priors)
    shared, program = model.constants, load_program(PLAIN_PROGRAM)
    options = {"chains": 1, "iter_warmup": 150, "iter_sampling": 25, "show_progress": False}
    draws = program.sample(
        plain_data(sample, model), seed=shifted(1), sig_figs=16, **options
    ).draws_pd()
    scalars = ("alpha", "gamma", "delta", "omega", "omega_excess")
    draws = draws.rename(columns={f"{name}[1]": name for name in scalars})
    (a0, a1), (g0, g1) = shared["alpha_bounds"], shared["gamma_bounds"]

    def parameters(free):
        alpha, gamma = np.array([a0, g0]) + np.array([a1 - a0, g1 - g0]) * special.expit(free[:2])
        level = np.array([np.exp(free[2]) if positive else free[2], *free[3:5]])
        beta = level * shared["growth_unit"] * (1 + (gamma / shared["reference_volume"]) ** alpha)
        scale = 4 * special.expit(free[5])
        omega = 2 / (1 - (scale / 4) ** 2) + np.exp(free[7])
        tau = scale * np.sqrt(omega / (omega - 2))
        return np.array([alpha, gamma, *beta, tau, 2 * special.expit(free[6]) - 1, omega])

    gaps = []
    for _, draw in draws.iterrows():
        level = draw["reference_growth"]
        free = np.array(
            [
                *special.logit(
                    [(draw["alpha"] - a0) / (a1 - a0), (draw["gamma"] - g0) / (g1 - g0)]
                ),
                np.log(level) if positive else level,
                *draw.filter(like="reference_effect"),
                *special.logit([draw["error_scale"] / 4, (draw["delta"] + 1) / 2]),
                np.log(draw["omega_excess"]),
            ]
        )
        names = ["alpha", "gamma", "beta0", "beta[1]", "beta[2]", "tau", "delta", "omega"]
        np.testing.assert_allclose(parameters(free), draw[names].to_numpy(float), rtol=1e-8)
        alpha, gamma, beta0, *beta, tau, delta, omega = parameters(free)
        steps = 1e-6 * np.eye(8)
        jacobian = [(parameters(free + h) - parameters(free - h)) / 2e-6 for h in steps]
        mu = (beta0 + sample.covariates.to_numpy() @ beta) / (1 + (gamma / sample.size) ** alpha)
        log_posterior = (
            skew_t_logpdf(sample.response, mu, tau, delta, omega).sum()
            + stats.norm.logpdf(beta0, 0, shared["beta0_sd"])
            + stats.norm.logpdf(
                beta, 0, shared["beta_sd"] * (1 + (gamma / np.median(sample.size)) ** alpha)
            ).sum()
            + stats.norm.logpdf(delta, 0, 0.25)
            + stats.gamma.logpdf(omega, 2, scale=10)
        )
        assert draw["mean_growth"] == pytest.approx(mu.mean())
        gaps.append(draw["lp__"] - log_posterior - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-4 < draws["lp__"].std()


def plain_density(sample, model, point, folder):
    """The log density and its gradient."""
    for name, values in (("data", plain_data(sample, model)), ("point", {"params_r": point})):
        cmdstanpy.write_stan_json(folder / f"{name}.json", values)
    words = ["data", "file=data.json", "output", "file=out.csv", "sig_figs=15", *AT_A_POINT]
    subprocess.run([load_program(PLAIN_PROGRAM).exe_file, *words], cwd=folder, check=True)
    return pd.read_csv(folder / "out.csv", comment="#").to_numpy()[0]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("scans", "spread"), [(2, "constant"), (2, "power"), (5, "power")])
def test_the_fast_program_has_the_plain_ones_density_and_gradient(tmp_path, family, scans, spread):
    rng = generator(7)
    sample = over_several_scans(rng, 100, scans)
    sample.response[[3, 50]] = -3000, 3000
    model = model_of(sample, family, spread, beta0_positive=scans > 2)
    if family != "linear":
        model = replace(model, curve=replace(model.curve, pivot=-1.0, pivot_width=0.7))
    size, gaps = len(coordinates(model)), []
    whitening = Whitening(rng.normal(0, 0.5, size), np.tril(rng.normal(0, 0.2, (size, size))))
    with sampler_for(sample, model) as sampler:
        sampler.write("data", model.stan_data(sample, whitening))
        for z in rng.normal(size=(4, size)):
            sampler.write("point", {"params_r": z})
            fast = sampler.call("density", [], AT_A_POINT, digits=15)[1][0]
            point, bend = whitening.restore(z), 0.0
            if family != "linear":
                bend = point[1] / 0.7
                point[1] = -1 + 0.7 * np.sinh(bend)
            density, *gradient = plain_density(sample, model, point, tmp_path)
            gradient[1] = gradient[1] * np.cosh(bend) + np.tanh(bend) / 0.7
            gaps.append((fast[0] - density - np.log(np.cosh(bend)), abs(density)))
            # The trees are stored in single precision, and Stan's log Φ has an approximate slope.
            expected, close = (
                whitening.factor.T @ gradient,
                1e-3 if family == "skew_normal" else 1e-5,
            )
            np.testing.assert_allclose(fast[1:], expected, atol=close * np.abs(expected).max())
    assert np.ptp(np.array(gaps)[:, 0]) < 1e-6 * np.array(gaps)[:, 1].max()


def test_a_trees_intervals_have_the_stated_joint_density(tmp_path):
    rng = generator(8)
    sample = over_several_scans(rng, 20, scans=4)
    model, gaps = model_of(sample, "linear", "power"), []
    shared = model.constants
    design = np.column_stack([np.ones(len(sample.size)), plain_data(sample, model)["x"]])
    for point in rng.normal(0, 0.7, (4, 9)):
        beta, shares = shared["growth_unit"] * point[:4], special.expit(point[4:])
        tau, by_size, by_years, first, partial = shares * [shared["tau_max"], 3, 1, 2, 2] - [
            0,
            1,
            1,
            1,
            1,
        ]
        correlation = linalg.toeplitz([1, first, first**2 + partial * (1 - first**2)])
        sd = tau * (sample.size / np.median(sample.size)) ** by_size
        sd *= (sample.intervals.years / np.median(sample.intervals.years)) ** by_years
        expected = stats.norm.logpdf(beta, 0, [shared["beta0_sd"], *[shared["beta_sd"]] * 3]).sum()
        expected += np.log(shares * (1 - shares)).sum()
        for rows in (sample.intervals.subject == tree for tree in range(20)):
            covariance = correlation[: rows.sum(), : rows.sum()] * np.outer(sd[rows], sd[rows])
            expected += stats.multivariate_normal.logpdf(
                sample.response[rows], design[rows] @ beta, covariance
            )
        gaps.append(plain_density(sample, model, point, tmp_path)[0] - expected)
    assert np.ptp(gaps) < 1e-6


def test_several_scans_and_a_spread_that_rises_with_size_are_recovered():
    rng = generator(9)
    sample = over_several_scans(rng, 1500)
    pilot, fit = pilot_for(sample, rng, "normal", "power")
    truth = {"gamma": 120, "beta[x0]": 2, "spread_power": 0.7, "interval_power": -0.5}
    for name, value in {**truth, "rho[1]": 0.5, "rho[2]": 0}.items():
        assert (
            abs(fit.draws[name].mean() - value) < 3.5 * fit.draws[name].std() < max(0.2, value / 4)
        )
    mu = pilot.model.expected(fit.draws[:20], sample.size, sample.covariates)
    np.testing.assert_allclose(
        mu @ sample.intervals.share, fit.draws["mean_growth"][:20], rtol=1e-6
    )


def test_brisk_short_fits_pool_to_the_plain_programs_posterior():
    rng = generator(10)
    sample = simulated(rng, 800)
    pilot = pilot_for(sample, rng)[0]
    fits = [fit_draw(sample, pilot, 200, rng) for _ in range(20)]
    assert np.median([fit.leapfrog_steps for fit in fits]) <= 3
    options = {"chains": 2, "iter_warmup": 400, "iter_sampling": 1500, "show_progress": False}
    plain = load_program(PLAIN_PROGRAM).sample(
        plain_data(sample, pilot.model), seed=shifted(1), **options
    )
    pooled = pd.concat(fit.draws for fit in fits)
    for name in ("alpha", "gamma", "beta0", "tau", "delta", "omega", "mean_growth"):
        theirs = plain.stan_variable(name)
        levels = [np.mean(theirs < value) for value in pooled[name].quantile([0.05, 0.5, 0.95])]
        assert np.all(np.abs(np.subtract(levels, [0.05, 0.5, 0.95])) < [0.025, 0.05, 0.025])


def test_a_short_fit_from_the_pilot_recovers_the_truth(caplog):
    rng = generator(2)
    pilot = pilot_for(simulated(rng, 3000), rng)[0]
    assert max(pilot.r_hat.values()) <= 1.01 and not pilot.divergences
    fit = fit_draw(simulated(rng, 3000), pilot, 200, rng)
    truth = {"alpha": 1.5, "gamma": 120, "beta0": 10, "beta[x0]": 2, "beta[x1]": -1}
    truth |= {"tau": 1.5, "delta": 0.3}
    assert fit.sound and len(fit.draws) == 200
    for name, value in truth.items():
        assert abs(fit.draws[name].mean() - value) < 3.5 * fit.draws[name].std() < 0.5 * abs(value)
    assert not [record for record in caplog.records if record.name.startswith("crownlink")]


def test_priors_scale_with_the_data_and_let_trees_shrink():
    rng = generator(3)
    sample = simulated(rng, 400, beta=(-8,))
    tiny = replace(sample, size=sample.size / 1e4, response=sample.response / 1e4)
    ordinary, scaled = (fit_draw(s, pilot_for(s, rng)[0], 400, rng).draws for s in (sample, tiny))
    assert ordinary["beta0"].quantile(0.99) < -6
    for name in ("gamma", "beta0", "tau", "mean_growth"):
        assert abs(1e4 * scaled[name].mean() - ordinary[name].mean()) < 0.4 * ordinary[name].std()


def test_a_poor_fit_is_rerun_and_thinned(monkeypatch):
    rng = generator(4)
    sample = simulated(rng, 200)
    pilot = pilot_for(sample, rng)[0]
    reckless = Effort(50, adapt_delta=0.05)
    monkeypatch.setattr(short_fit, "_BRISK", reckless)
    monkeypatch.setattr(short_fit, "_SHORT_EFFORTS", (reckless, *short_fit._SHORT_EFFORTS[1:]))
    fit = fit_draw(sample, pilot, 200, rng)
    assert fit.attempts > 1 and fit.sound and len(fit.draws) == 200
    monkeypatch.setattr(short_fit, "_SHORT_EFFORTS", (reckless,))
    assert not fit_draw(sample, pilot, 200, rng).sound


def test_a_wrong_cmdstan_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    with pytest.raises(StanError, match="not a built CmdStan"):
        load_program(PaperModel.program)


def test_scrps_picks_the_skewed_t_on_skewed_t_data():
    rng = generator(5)
    sample, scores = simulated(rng, 1500, delta=0.6, omega=3.5), {}
    for name in FAMILIES:
        pilot, fit = pilot_for(sample, rng, name)
        scores[name] = score_fit(fit.draws, sample, pilot.model, rng)["scrps"]
        mu = pilot.model.expected(fit.draws, sample.size, sample.covariates)
        assert fit.sound
        np.testing.assert_allclose(mu.mean(axis=1), fit.draws["mean_growth"], rtol=1e-6)
    assert sorted(scores, key=scores.get) == ["linear", "normal", "skew_normal", "skew_t"]


def test_the_linear_model_matches_least_squares():
    rng = generator(6)
    sample = simulated(rng, 400)
    draws = pilot_for(sample, rng, "linear")[1].draws
    design = np.column_stack([np.ones(400), sample.covariates, stats.zscore(sample.size, ddof=1)])
    coefficients, (squares,), *_ = np.linalg.lstsq(design, sample.response)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 396)
    assert list(draws) == ["beta0", "beta[x0]", "beta[x1]", "beta_volume", "tau", "mean_growth"]
    np.testing.assert_allclose(draws.mean()[:4], coefficients, atol=0.15 * errors.max())
    np.testing.assert_allclose(draws.std()[:4], errors, rtol=0.1)


def test_a_draw_far_from_the_pilots_keeps_nothing_of_its_way_there():
    rng = generator(9)
    pilot = pilot_for(simulated(rng, 3000), rng)[0]
    other = simulated(rng, 3000, gamma=300, beta=(20, -2, 1), tau=0.5)
    fit, own = fit_draw(other, pilot, 200, rng), pilot_for(other, rng)[1]
    assert fit.sound
    assert ((fit.draws - own.draws.mean()).abs() < 6 * own.draws.std()).all(axis=None)
