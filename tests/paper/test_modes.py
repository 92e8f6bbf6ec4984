"""Posteriors with two lobes, or two modes."""

import numpy as np
import pandas as pd
import pytest
from growing import model_of, one_interval, simulated
from scipy import optimize, special, stats
from seeds import generator

from crownlink.fitting.nuts import sampler_for
from crownlink.fitting.pilot import full_fit
from crownlink.fitting.sample import Sample
from crownlink.fitting.short_fit import fit_draw
from crownlink.fitting.warp import Warp
from crownlink.fitting.whitening import Whitening
from crownlink.paper.coordinates import coordinates


def without_covariates(volume, growth):
    return Sample(volume, growth, pd.DataFrame(index=range(len(volume))), one_interval(len(volume)))


def saturation(volume, alpha, gamma):
    return 1 / (1 + (gamma / volume) ** alpha)


def two_lobes(rng):
    is_far = rng.random((4, 500)) < 0.3
    gamma = rng.normal(2.0 * is_far, 0.3)
    return np.dstack([rng.normal(-gamma, 0.4 - 0.3 * is_far), gamma, rng.normal(size=gamma.shape)])


def test_the_warp_makes_two_lobes_nearly_one_normal():
    points = two_lobes(generator(1))
    warp = Warp.of(points)
    warped = warp.apply(points)
    np.testing.assert_allclose(warp.undo(warped), points, atol=1e-3)
    np.testing.assert_allclose(Warp().apply(points), points, atol=1e-9)
    before, after = (
        [stats.kstest(stats.zscore(values), "norm").statistic for values in p.reshape(-1, 3).T[:2]]
        for p in (points, warped)
    )
    assert np.all(np.array(after) < np.array(before) / 2)


@pytest.mark.slow
def test_stan_undoes_the_warp_with_its_jacobian():
    rng = generator(2)
    sample, warp = simulated(rng, 50), Warp.of(two_lobes(rng))
    model = model_of(sample, spread="power")
    size = len(coordinates(model))

    def density(point, warp):
        sampler.write(
            "data", model.stan_data(sample, Whitening(np.zeros(size), np.eye(size), warp))
        )
        sampler.write("point", {"params_r": point})
        words = ["method=log_prob", "unconstrained_params=point.json"]
        return sampler.call("density", [], words, digits=15)[1][0]

    with sampler_for(sample, model) as sampler:
        for point in rng.normal(size=(5, size)):
            ahead, behind = (warp.undo(point + h * np.eye(size)[None])[0] for h in (1e-6, -1e-6))
            jacobian = np.linalg.slogdet((ahead - behind) / 2e-6)[1]
            expected = density(warp.undo(point[None, None])[0, 0], Warp())[0] + jacobian
            found, *gradient = density(point, warp)
            assert found == pytest.approx(expected, abs=1e-5)
            for axis, step in enumerate(1e-5 * np.eye(size)[:2]):
                rise = density(point + step, warp)[0] - density(point - step, warp)[0]
                assert gradient[axis] == pytest.approx(rise / 2e-5, abs=1e-3)


@pytest.mark.slow
def test_short_fits_weigh_two_lobes_as_quadrature_does():
    """Normal quantiles as errors, so that the small trees alone decide between the lobes."""
    rng, volume = generator(3), np.array([1.5, 3, 4, 6, 9, *np.geomspace(20, 300, 300)])
    errors = 0.7 * stats.norm.ppf(np.arange(0.5, 150) / 150)[rng.permutation(150)]
    growth = 3 * saturation(volume, 1, 12) + [*[0.1] * 5, *np.outer(errors, [1, -1]).ravel()]
    priors = {"alpha": (0, 5), "gamma_max": 1500, "beta0_sd": 10, "tau_max": 100}
    sample = without_covariates(volume, growth)

    alphas, gammas = np.linspace(0.01, 5, 250), np.geomspace(0.01, 1500, 250)
    shares = saturation(volume, alphas[:, None, None], gammas[:, None])
    squares, products = (shares**2).sum(axis=-1), shares @ growth
    variance = np.linspace(0.5, 1, 40)[:, None, None] ** 2
    precision = squares / variance + 1 / 10**2
    log_mass = (products / variance) ** 2 / precision - np.log(precision)
    log_mass = (log_mass - growth @ growth / variance - len(growth) * np.log(variance)) / 2
    mass = special.softmax(log_mass + np.log(gammas)).sum(axis=(0, 1))
    far = mass[gammas > 100].sum()
    assert 0.1 < far < 0.9

    pilot, fit = full_fit(sample, model_of(sample, "normal", **priors), rng)
    pooled = pd.concat(fit_draw(sample, pilot, 200, rng).draws for _ in range(48))
    assert fit.sound
    assert (pooled["gamma"] > 100).mean() == pytest.approx(far, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("trees", [2000, 6000])
@pytest.mark.parametrize("loss", [12, 25])
def test_the_fit_is_in_the_better_of_a_rising_and_a_falling_mode(trees, loss):
    rng = generator(4)
    volume = np.exp(5 + 1.2 * stats.norm.ppf(np.arange(0.5, trees) / trees))
    growth = 3 * saturation(volume, 2, 30) - loss * saturation(volume, 3, 2000)
    # In opposite pairs, so that the errors do not decide between the modes.
    growth += np.outer(rng.normal(0, 2, trees // 2), [1, -1]).ravel()
    bounds = [-np.inf, 0.5, 0], [np.inf, 5, volume.max()]
    rising, falling = (
        optimize.least_squares(
            lambda p: p[0] * saturation(volume, *p[1:]) - growth, at, bounds=bounds
        )
        for at in ([2, 2, 20], [-loss, 3, 2500])
    )
    assert rising.x[0] > 0 > falling.x[0]
    assert abs(np.log(rising.cost / falling.cost)) * trees / 2 > 30
    best = min(rising, falling, key=lambda found: found.cost)
    assert (best is rising) == (loss == 12)

    sample = without_covariates(volume, growth)
    _, fit = full_fit(sample, model_of(sample, "normal"), rng)
    assert fit.sound
    assert abs(fit.draws["beta0"].mean() - best.x[0]) < 2 * fit.draws["beta0"].std()
