from types import SimpleNamespace

import arviz
import numpy as np
import pandas as pd
import pytest
from growing import model_of, simulated
from scipy.signal import lfilter
from seeds import generator

from crownlink.core.posterior import convergence
from crownlink.fitting.nuts import Fit
from crownlink.fitting.pool import pooled_summary, warn_of_fits
from crownlink.fitting.storage import read_fits, write_fits
from crownlink.io.posteriors import read_posterior, write_posterior


def fits_with(rng, k, between_sd):
    measures = pd.DataFrame({"r_hat": 1.0, "ess_bulk": 200.0}, index=["alpha", "beta[a:b]"])
    return [
        Fit(
            pd.DataFrame(
                rng.normal(rng.normal(0, between_sd), 1, (200, 2)), columns=measures.index
            ),
            measures,
            0,
            1,
            True,
        )
        for _ in range(k)
    ]


@pytest.mark.parametrize(("between_sd", "share"), [(0, 0), (1, 0.5), (3, 0.9)])
def test_variance_share_and_ess_match_the_truth(between_sd, share):
    rng, pilot = generator(1), SimpleNamespace(r_hat={"alpha": 1.2, "beta[a:b]": 0.99}, ess={})
    summaries = [pooled_summary(fits_with(rng, 30, between_sd), pilot) for _ in range(60)]
    alpha = pd.DataFrame(summary.iloc[0] for summary in summaries)
    assert alpha["linkage_share"].mean() == pytest.approx(share, abs=0.03)
    assert alpha["sd"].mean() == pytest.approx(np.hypot(1, between_sd), rel=0.05)
    claimed_error = (alpha["sd"] / np.sqrt(alpha["ess_bulk"])).mean()
    assert claimed_error == pytest.approx(alpha["mean"].std(), rel=0.3)
    assert list(summaries[0]["r_hat"]) == [1.2, 1.0]


def test_fits_survive_storage_and_open_in_arviz(tmp_path):
    fits = fits_with(generator(2), 3, 1)
    write_fits(tmp_path / "batch.json", [(fit, {}) for fit in fits])
    write_posterior(
        tmp_path / "la.nc", [fit.draws for fit, _ in read_fits(tmp_path / "batch.json")], ""
    )
    posterior = arviz.from_netcdf(tmp_path / "la.nc").posterior
    expected = [fit.draws["beta[a:b]"] for fit in fits]
    np.testing.assert_array_equal(posterior["beta"].sel(covariate="a:b"), expected)
    pooled = pd.concat([fit.draws for fit in fits], ignore_index=True)
    pd.testing.assert_frame_equal(read_posterior(tmp_path / "la.nc"), pooled)


@pytest.mark.parametrize("correlation", [-0.4, 0, 0.5, 0.9])
def test_convergence_matches_arviz(correlation):
    draws = lfilter([1], [1, -correlation], generator(4).normal(size=(3, 401)))
    for values in (draws, draws.round(), np.exp(draws) + np.arange(3)[:, None] / 4):
        found = convergence(values)
        assert found["r_hat"] == pytest.approx(arviz.rhat(values))
        assert found["ess_bulk"] == pytest.approx(arviz.ess(values), rel=0.03)


def test_convergence_measures():
    draws = lfilter([1], [1, -0.5], generator(3).normal(size=(4, 5000)))
    assert convergence(draws)["ess_bulk"] == pytest.approx(20_000 / 3, rel=0.15)
    assert convergence(draws)["r_hat"] == pytest.approx(arviz.rhat(draws))
    lone = draws[:1, :200]
    assert convergence(lone)["r_hat"] < 1.05 < convergence(lone + np.linspace(0, 3, 200))["r_hat"]
    assert convergence(lone * np.repeat([1, 8], 100))["r_hat"] > 1.05
    assert np.isnan(convergence(0 * lone)["r_hat"])


@pytest.mark.parametrize(
    ("means", "k", "expected"),
    [
        ({}, 10, None),
        ({}, 2, "growth.draws is only 2"),
        ({"omega": 2.01}, 10, "tails as heavy"),
        ({"tau": 9.9}, 10, "tau reaches the upper bound"),
        ({"alpha": 0.508}, 10, "alpha reaches the lower bound"),
        ({"beta[a]": -3}, 10, "beta[a] is far out"),
        ({"mean_growth": 6}, 10, "the plain mean of the same trees is 5 (4.18 to 5.82)"),
    ],
)
def test_warnings(means, k, expected, caplog):
    typical = {"alpha": 2, "gamma": 50, "beta0": 9, "beta[a]": 1, "tau": 2, "omega": 8}
    mean = pd.Series({**typical, "mean_growth": 5, **means}, name="mean").rename_axis("parameter")
    summary = mean.to_frame().assign(sd=mean / 100, q05=mean * 0.985, q50=mean, q95=mean * 1.01)
    priors = {"gamma_max": 500, "tau_max": 10, "beta0_sd": 20, "beta_sd": 1}
    facts = pd.DataFrame({"observed_mean_growth": [4.7, 5.3], "observed_mean_growth_se": 0.4})
    warn_of_fits([SimpleNamespace(sound=True)] * k)
    model = model_of(simulated(generator(5), 20), **priors)
    model.warn_of_estimates(summary, summary.assign(spatial_factor=1), facts, "m³")
    assert expected in caplog.text if expected else not caplog.text
