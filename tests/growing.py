"""Hansen's skewed t built from SciPy's Student t, and trees that grow by it."""

import numpy as np
import pandas as pd
from scipy import integrate, stats

from crownlink.config.growth import Form
from crownlink.fitting.sample import Intervals, Sample
from crownlink.paper.model import UNUSED, PaperModel

PLAIN_PROGRAM = PaperModel.program.with_name("growth.stan")


def two_piece_moments(delta, omega):
    """Of a Student t stretched by 1 - delta below its mode and 1 + delta above, by quadrature."""
    half_mean = integrate.quad(lambda u: u * stats.t.pdf(u, omega), 0, np.inf)[0]
    mean = ((1 + delta) ** 2 - (1 - delta) ** 2) * half_mean
    square = ((1 + delta) ** 3 + (1 - delta) ** 3) * stats.t.var(omega) / 2
    return mean, np.sqrt(square - mean**2)


def skew_t_logpdf(y, mu, tau, delta, omega):
    mean, sd = two_piece_moments(delta, omega)
    u = (y - mu) / tau * sd + mean
    return stats.t.logpdf(u / (1 + delta * np.sign(u)), omega) + np.log(sd / tau)


def one_interval(trees):
    return Intervals(np.arange(trees), np.ones(trees))


def simulated(rng, n, alpha=1.5, gamma=120, beta=(10, 2, -1), tau=1.5, delta=0.3, omega=6):
    volume, x = rng.lognormal(5, 1, n), rng.normal(size=(n, len(beta) - 1))
    side = np.where(rng.random(n) < (1 + delta) / 2, 1 + delta, delta - 1)
    mean, sd = two_piece_moments(delta, omega)
    noise = (side * np.abs(rng.standard_t(omega, n)) - mean) / sd
    growth = (beta[0] + x @ beta[1:]) / (1 + (gamma / volume) ** alpha) + tau * noise
    return Sample(volume, growth, pd.DataFrame(x).add_prefix("x"), one_interval(n))


def over_several_scans(rng, trees, scans=4, rho=0.5, spread_power=0.7, missed=0.2):
    """Normal errors that follow an autoregression, with sd 2 (v / 150)^power / √years."""
    seen = rng.random((trees, scans)) > missed
    seen[:, [0, -1]] = True
    tree, scan = np.nonzero(seen)
    starts = np.flatnonzero(np.diff(tree) == 0)
    intervals = Intervals(tree[starts], np.diff(scan)[starts].astype(float))
    errors = rng.normal(size=len(starts))
    for row in np.flatnonzero(intervals.turn):
        errors[row] = rho * errors[row - 1] + np.sqrt(1 - rho**2) * errors[row]
    x = rng.normal(size=(trees, 2))[intervals.subject]
    volume = rng.lognormal(5, 1, trees)[intervals.subject] * 1.05 ** scan[starts]
    sd = 2 * (volume / 150) ** spread_power / np.sqrt(intervals.years)
    growth = (10 + x @ [2, -1]) / (1 + (120 / volume) ** 1.5) + sd * errors
    return Sample(volume, growth, pd.DataFrame(x).add_prefix("x"), intervals, scans)


def model_of(sample, name="skew_t", spread="constant", **priors):
    return PaperModel.for_sample(sample, name, Form(spread=spread, priors=priors))


def plain_data(sample, model):
    """The data of growth.stan, against which the fast program is checked."""
    intervals, sizes = sample.intervals, [model.curve.packed_size(sample.size)]
    x = np.column_stack([sample.covariates, *sizes * len(model.curve.size_effects)])
    rows = {"volume": sample.size, "growth": sample.response, "x": x, "years": intervals.years}
    rows |= {"turn": intervals.turn + 1, "share": intervals.share}
    return {**UNUSED, **model.constants, **rows, "n": len(x)}
