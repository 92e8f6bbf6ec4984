"""Widen a model's draws by what spatially correlated errors add. See docs/effects.md."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.growth.kinds import AnyModel
from crownlink.growth.model import Model
from crownlink.growth.own_means import MEAN
from crownlink.growth.sample import GrowthSample
from crownlink.growth.splines.hazard import HazardSpline
from crownlink.spatial.errors import Regression, random_shifts

_STEP = 1e-4


@dataclass(frozen=True)
class Widening:
    """It is found from the first linkage, since the others have nearly the same trees.

    The default changes nothing.
    """

    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """Of the shifts that are added to the draws, in the coordinates of the model's `shifted`."""
    mean_slopes: Floats = field(default_factory=lambda: np.zeros(0))
    """What those do to the curve's mean over the trees."""
    design_effects: Mapping[str, float] = field(default_factory=dict)
    """For each of the trees' own means."""

    def applied(
        self, draws: pd.DataFrame, model: AnyModel, rng: np.random.Generator
    ) -> pd.DataFrame:
        """One fit's draws, widened."""
        wide = draws.copy()
        if self.covariance.any():
            shifts = random_shifts(self.covariance, len(draws), rng)
            wide = model.shifted(wide, shifts)
            if isinstance(model, Model):
                wide[MEAN] += shifts @ self.mean_slopes
        if not isinstance(model, Model):
            for name, effect in self.design_effects.items():
                wide[name] += (np.sqrt(effect) - 1) * (draws[name] - draws[name].mean())
        return wide


def linearised(
    model: AnyModel, draws: pd.DataFrame, sample: GrowthSample
) -> tuple[Regression, Floats]:
    """The fit as a regression with a row for each tree, and the slopes of its mean over them.

    The first coordinate is the level, by which any covariate's effect is scaled.
    """
    assert sample.positions is not None
    draw, tree = _most_central(draws), sample.intervals.tree
    at = model.working(draw, sample)
    weights = np.bincount(tree, at.weights).astype(float)

    def by_tree(values: Floats) -> Floats:
        return np.bincount(tree, at.weights * values) / weights

    slopes, mean_slopes, share = [], [], sample.intervals.share
    for shift in _STEP * np.eye(len(model.shift_precision)):
        moved = model.working(model.shifted(draw, shift[None]), sample)
        change = (moved.predictor - at.predictor) / _STEP
        slopes.append(by_tree(change / at.scale))
        mean_slopes.append(share @ change)
    # A flight or a soil need not do to small trees what it does to large ones.
    sizes = sample.volume[sample.intervals.turn == 0]
    thirds = np.searchsorted(np.quantile(sizes, [1 / 3, 2 / 3]), sizes)
    groups = None if isinstance(model, HazardSpline) else thirds  # falls are too few to divide
    regression = Regression(
        sample.positions, np.transpose(slopes), by_tree(at.residuals), weights, groups
    )
    return regression, np.array(mean_slopes)


def _most_central(draws: pd.DataFrame) -> pd.DataFrame:
    """One draw. Their mean could lie off a curved ridge, or between two modes."""
    distance = ((draws.rank(pct=True) - 0.5) ** 2).sum(axis=1)
    return draws.iloc[[int(distance.argmin())]]
