import numpy as np
import pytest
from scipy import stats
from seeds import generator

from crownlink.core.particles import particle_draws


def test_a_normal_mean_has_its_exact_posterior():
    rng = generator(1)
    data = rng.normal(1.5, 1, (200, 1))

    def log_likelihoods(points, some):
        return stats.norm.logpdf(data[some].T, points[:, :1])

    draws = particle_draws(log_likelihoods, len(data), (1000, 2), rng)
    sd = 1 / np.sqrt(201)
    assert draws[:, 0].mean() == pytest.approx(data.sum() / 201, abs=0.2 * sd)
    assert draws.std(axis=0) == pytest.approx([sd, 1], rel=0.12)


def test_each_mode_keeps_its_mass():
    """The data give only the distance from 0.5, and the prior favours the lower mode."""
    rng = generator(2)
    data, places = rng.normal(1, 0.5, 50), np.linspace(-4, 4, 4001)[:, None]

    def log_likelihoods(points, some):
        return stats.norm.logpdf(data[some], np.abs(points - 0.5), 0.5)

    exact = np.exp(log_likelihoods(places, slice(None)).sum(axis=1) - places.ravel() ** 2 / 2)
    draws = particle_draws(log_likelihoods, len(data), (2000, 1), rng)
    upper = exact[places.ravel() > 0.5].sum() / exact.sum()
    assert np.mean(draws > 0.5) == pytest.approx(upper, abs=0.06)
