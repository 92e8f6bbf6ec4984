"""The change of coordinates that makes a posterior about a standard normal."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.fitting.warp import Warp


@dataclass(frozen=True)
class Whitening:
    """A linear map: a point is `centre + factor @ z`, where z is about standard normal.

    Points are in the coordinates of `warp`, which Stan undoes in its turn.
    """

    centre: Floats
    factor: Floats
    warp: Warp = field(default_factory=Warp)

    def whiten(self, points: Floats) -> Floats:
        return np.linalg.solve(self.factor, (points - self.centre).T).T

    def restore(self, z: Floats) -> Floats:
        return self.centre + z @ self.factor.T

    def fitted_to(self, points: Floats) -> "Whitening":
        """The whitening of draws shaped (..., coordinate)."""
        flat = points.reshape(-1, points.shape[-1])
        # A trace of the present covariance keeps a stuck chain's from collapsing.
        covariance = np.cov(flat.T) + 1e-6 * self.factor @ self.factor.T
        return Whitening(flat.mean(axis=0), np.linalg.cholesky(covariance), self.warp)

    def blended_with(self, points: Floats) -> "Whitening":
        """Halfway to the whitening of one poor chain, whose correlations are noisy."""
        own, earlier = np.cov(points.T), self.factor @ self.factor.T
        rescale = np.sqrt(np.diag(own) / np.diag(earlier) + 0.05)
        covariance = (own + earlier * np.outer(rescale, rescale)) / 2
        return Whitening(points.mean(axis=0), np.linalg.cholesky(covariance), self.warp)

    def rewarped(self, points: Floats) -> tuple["Whitening", Floats]:
        """The whitening with a warp that suits these draws, and the draws in its coordinates."""
        unwarped = self.warp.undo(points)
        warp = Warp.of(unwarped)
        return Whitening(self.centre, self.factor, warp), warp.apply(unwarped)

    @property
    def inputs(self) -> dict[str, Any]:
        """The whitening as a program with a warp takes it."""
        return {"centre": self.centre, "whitening": self.factor, **self.warp.inputs}
