import tracemalloc

import numpy as np
import pandas as pd
import pytest
from growing import model_of, simulated, skew_t_logpdf
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from seeds import generator

from crownlink.fitting.scores import scaled_crps, score_fit
from crownlink.paper.residuals import replicate

CURVE = {"alpha": 1.5, "gamma": 120, "beta0": 10, "beta[x0]": 2, "beta[x1]": -1, "tau": 1.5}
GRID = np.linspace(-150, 150, 60_001)
SKEW_NORMAL = stats.skewnorm(-0.8 / 0.6)
ERRORS = [
    ({}, stats.norm.pdf(GRID, 0, 1.5)),
    (
        {"delta": -0.8},
        SKEW_NORMAL.pdf(GRID / 1.5 * SKEW_NORMAL.std() + SKEW_NORMAL.mean())
        * SKEW_NORMAL.std()
        / 1.5,
    ),
    ({"delta": 0.5, "omega": 5}, np.exp(skew_t_logpdf(GRID, 0, 1.5, 0.5, 5))),
]


@given(st.lists(st.integers(-50, 50), min_size=2, max_size=30, unique=True), st.floats(-99, 99))
def test_scrps_matches_its_definition(values, observed):
    x = np.array(values, float)
    spread = np.abs(x[:, None] - x).sum() / (len(x) * (len(x) - 1))
    expected = -np.abs(x - observed).mean() / spread - np.log(spread) / 2
    assert scaled_crps(x[:, None], np.array([observed]))[0] == pytest.approx(expected)


@pytest.mark.parametrize(("shape", "density"), ERRORS)
def test_replicates_follow_the_density(shape, density):
    draws = pd.DataFrame([{"tau": 1.5, **shape}] * 2)
    values = replicate(draws, np.full((2, 20_000), 7.0), 1.5, generator(1)).ravel() - 7
    cdf = integrate.cumulative_trapezoid(density, GRID, initial=0)
    assert stats.kstest(values, lambda x: np.interp(x, GRID, cdf)).pvalue > 1e-6


@pytest.mark.parametrize(("shape", "density"), ERRORS)
def test_a_fits_score_matches_quadrature(shape, density):
    sample = simulated(generator(2), 3000)
    x = sample.covariates
    residual = sample.response - (10 + 2 * x["x0"] - x["x1"]) / (1 + (120 / sample.size) ** 1.5)
    cdf = integrate.cumulative_trapezoid(density, GRID, initial=0)
    spread = 2 * integrate.trapezoid(cdf * (1 - cdf), GRID)
    # E|X − r| = 2 ∫ F up to r, less r, for errors of mean 0.
    miss = (
        2 * np.interp(residual, GRID, integrate.cumulative_trapezoid(cdf, GRID, initial=0))
        - residual
    )
    exact = -miss / spread - np.log(spread) / 2
    found = score_fit(
        pd.DataFrame([{**CURVE, **shape}] * 1000), sample, model_of(sample), generator(3)
    )
    assert found["scrps"] == pytest.approx(exact.mean(), abs=0.005)
    assert found["scrps_se"] == pytest.approx(stats.sem(exact), rel=0.03)


def test_scoring_holds_no_matrix_of_draws_by_trees():
    sample, draws = simulated(generator(4), 20_000), pd.DataFrame([CURVE] * 200)
    tracemalloc.start()
    score_fit(draws, sample, model_of(sample), generator(5))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 200 * 8 / 4


def test_draws_that_take_turns_at_a_large_stand_score_all_of_it():
    sample, draws = simulated(generator(6), 14_000), pd.DataFrame([CURVE] * 100)
    whole = score_fit(draws, sample, model_of(sample), generator(7))
    turns = pd.DataFrame(
        score_fit(draws, sample, model_of(sample), generator(t), t) for t in range(7)
    )
    assert turns["scrps"].mean() == pytest.approx(whole["scrps"], abs=0.003)
    assert turns["scrps_se"].mean() == pytest.approx(whole["scrps_se"], rel=0.05)
