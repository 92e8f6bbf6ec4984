"""Widen a model's draws by what spatially correlated errors add. See docs/effects.md."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.fitting.model import Model
from crownlink.fitting.own_means import MEAN
from crownlink.fitting.sample import Sample
from crownlink.spatial.errors import Regression, random_shifts

_STEP = 1e-4


@dataclass(frozen=True)
class Widening:
    """The spread that correlated errors add to a model's draws. The default adds none.

    It is found from the first sample, since the others have nearly the same rows.
    """

    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """Of the shifts that are added to the draws, in the coordinates of the model's `shifted`."""
    mean_slopes: Floats = field(default_factory=lambda: np.zeros(0))
    """What those do to the curve's mean over the subjects."""
    design_effects: Mapping[str, float] = field(default_factory=dict)
    """For each of the subjects' own means."""

    def applied(self, draws: pd.DataFrame, model: Model, rng: np.random.Generator) -> pd.DataFrame:
        """One fit's draws, widened."""
        wide = draws.copy()
        if self.covariance.any():
            shifts = random_shifts(self.covariance, len(draws), rng)
            wide = model.shifted(wide, shifts)
            if MEAN in wide and not model.has_own_means:
                wide[MEAN] += shifts @ self.mean_slopes
        if model.has_own_means:
            for name, effect in self.design_effects.items():
                wide[name] += (np.sqrt(effect) - 1) * (draws[name] - draws[name].mean())
        return wide


def linearised(model: Model, draws: pd.DataFrame, sample: Sample) -> tuple[Regression, Floats]:
    """The fit as a regression with a row for each subject, and the slopes of its mean.

    The first coordinate is the level, by which any covariate's effect is scaled.
    """
    assert sample.positions is not None
    draw, subject = _most_central(draws), sample.intervals.subject
    at = model.working(draw, sample)
    weights = np.bincount(subject, at.weights).astype(float)

    def by_subject(values: Floats) -> Floats:
        return np.bincount(subject, at.weights * values) / weights

    slopes, mean_slopes, share = [], [], sample.intervals.share
    for shift in _STEP * np.eye(len(model.shift_precision)):
        moved = model.predictor(model.shifted(draw, shift[None]), sample)
        change = (moved - at.predictor) / _STEP
        slopes.append(by_subject(change / at.scale))
        mean_slopes.append(share @ change)
    # A flight or a soil need not do to small subjects what it does to large ones.
    sizes = sample.size[sample.intervals.turn == 0]
    count = 5 if model.has_effects_by_size else 3
    by_size = np.searchsorted(np.quantile(sizes, np.arange(1, count) / count), sizes)
    groups = None if model.is_binary else by_size  # events are too few to divide
    rows = np.transpose(slopes), by_subject(at.residuals), weights
    regression = Regression(sample.positions, *rows, groups, model.has_effects_by_size)
    return regression, np.array(mean_slopes)


def _most_central(draws: pd.DataFrame) -> pd.DataFrame:
    """The draw nearest the medians. The mean could lie off a curved ridge, or between modes."""
    distance = ((draws.rank(pct=True) - 0.5) ** 2).sum(axis=1)
    return draws.iloc[[int(distance.argmin())]]
