"""Summaries and convergence measures of posterior draws, shared by linkage and growth."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from crownlink.core.arrays import Floats

R_HAT_LIMIT = 1.01


def summarise(draws: Mapping[str, Floats]) -> pd.DataFrame:
    """One row for each parameter, from draws of shape (chain, draw)."""
    return pd.DataFrame(
        {"parameter": name, **describe(values), **convergence(values)}
        for name, values in draws.items()
    )


def describe(values: Floats) -> dict[str, float]:
    q05, q50, q95 = np.quantile(values, [0.05, 0.5, 0.95])
    return {"mean": values.mean(), "sd": values.std(ddof=1), "q05": q05, "q50": q50, "q95": q95}


def convergence(values: Floats) -> dict[str, float]:
    """Of one quantity, from draws of shape (chain, draw)."""
    return {name: float(column[0]) for name, column in convergence_table(values[..., None]).items()}


def convergence_table(values: Floats) -> dict[str, Floats]:
    """Rank-normalised split R-hat and bulk ESS (Vehtari et al. 2021), from draws of shape (chain,
    draw, quantity). Both are NaN for a quantity that never moves.

    ArviZ gives the same, but takes longer over it than a short fit takes to sample.
    """
    half = values.shape[1] // 2
    halves = np.moveaxis(np.concatenate([values[:, :half], values[:, -half:]]), 2, 0)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    moves = np.ptp(halves, axis=(1, 2)) > 0
    with np.errstate(invalid="ignore", divide="ignore"):
        measures = {"r_hat": np.fmax(_r_hat(scores), _r_hat(folded)), "ess_bulk": _ess(scores)}
    return {name: np.where(moves, measure, np.nan) for name, measure in measures.items()}


def _normal_scores(chains: Floats) -> Floats:
    flat = chains.reshape(len(chains), -1)
    ranks = pd.DataFrame(flat.T).rank().to_numpy().T
    return ndtri((ranks - 3 / 8) / (flat.shape[1] + 1 / 4)).reshape(chains.shape)


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    """Within the chains, and in all."""
    within = chains.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / chains.shape[2]) + chains.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(chains: Floats) -> Floats:
    within, total = _variances(chains)
    return np.sqrt(total / within)


def _ess(chains: Floats) -> Floats:
    """By Geyer's initial monotone sequence."""
    length, draws = chains.shape[2], chains[0].size
    power = np.abs(np.fft.rfft(chains - chains.mean(axis=2, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=1))[:, : length // 2 * 2] / length
    within, total = _variances(chains)
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    # Half of the first pair that is left out steadies the sum for an antithetic chain.
    after = correlation[np.arange(len(pairs)), 2 * (pairs > 0).argmin(axis=1)]
    time = 2 * pairs.clip(0).sum(axis=1) - 1 + np.where(pairs[:, -1] > 0, 0, after.clip(0))
    return draws / np.maximum(time, 1 / np.log10(draws))
