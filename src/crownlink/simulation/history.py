"""What truly happens to a stand between scans: growth, death and recruitment."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree

from crownlink.config.simulation import TrueGrowth, World
from crownlink.core.allometry import crown_radius
from crownlink.core.arrays import Floats
from crownlink.simulation.reference import ReferenceStand

_CLEARED_BY_A_CROWN = 0.9
_MOST_CANDIDATES = 1_000_000
# Normal errors could take a tiny tree below nothing.
_LEAST_SHARE_KEPT = 0.1


@dataclass(frozen=True)
class History:
    points: Floats
    volumes: Floats
    """Shaped (tree, scan); NaN while a tree is too small to see, or dead."""


@dataclass(frozen=True)
class Curve:
    truth: TrueGrowth
    alpha: float
    reference: ReferenceStand

    @property
    def effects(self) -> Floats:
        return np.resize(self.truth.effects, len(self.reference.rasters))

    def asymptote(self, points: Floats) -> Floats:
        """Where a raster has no data, it counts as at its mean."""
        return self.truth.beta0 + np.nan_to_num(self.reference.raster_values(points)) @ self.effects

    def saturation(self, volume: Floats) -> Floats:
        return volume**self.alpha / (volume**self.alpha + self.truth.gamma**self.alpha)


def live(
    points: Floats, volume: Floats, curve: Curve, world: World, rng: np.random.Generator
) -> History:
    volumes = np.full((len(volume), world.scans), np.nan)
    volumes[:, 0] = volume
    for scan in range(1, world.scans):
        before = volumes[:, scan - 1]
        sd = (
            np.sqrt(curve.truth.variance) * (before / np.median(volume)) ** curve.truth.spread_power
        )
        growth = curve.asymptote(points) * curve.saturation(before)
        after = before + growth + sd * rng.standard_normal(len(before))
        survives = rng.random(len(before)) >= world.mortality
        volumes[:, scan] = np.where(survives, np.maximum(after, _LEAST_SHARE_KEPT * before), np.nan)

        alive = ~np.isnan(before)
        places, sizes = _recruits(
            points[alive], before[alive], curve, volume.min(), world.recruits * len(volume), rng
        )
        newcomers = np.full((len(sizes), world.scans), np.nan)
        newcomers[:, scan] = sizes
        points, volumes = np.concatenate([points, places]), np.concatenate([volumes, newcomers])
    return History(points, volumes)


def _recruits(
    parents: Floats,
    volume: Floats,
    curve: Curve,
    smallest: float,
    wanted: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Seedlings that grow past the smallest tree. Their sizes are Beta(1, b) times its, with b
    such that `wanted` of them are expected to.
    """
    if not wanted or not len(volume):
        return np.empty((0, 2)), np.empty(0)
    count = min(round(volume.sum()), _MOST_CANDIDATES)
    offsets = rng.standard_normal((count, 2)) / np.abs(rng.standard_normal((count, 1)))
    points = np.repeat(parents, rng.multinomial(count, volume / volume.sum()), axis=0) + offsets
    points = points[((points > 0) & (points < curve.reference.side)).all(axis=1)]
    under = KDTree(points, balanced_tree=False, compact_nodes=False).query_ball_point(
        parents, crown_radius(volume), return_sorted=False
    )
    crowns = np.bincount(np.concatenate(under).astype(int), minlength=len(points))
    points = points[rng.random(len(points)) < (1 - _CLEARED_BY_A_CROWN) ** crowns]

    # A seedling at a share u of the smallest volume passes it if its asymptote is high enough.
    asymptote, u = curve.asymptote(points), 1 - np.geomspace(1e-9, 1 - 1e-9, 2000)
    enough = smallest * (1 - u) / curve.saturation(smallest * u)
    passing = 1 - np.interp(asymptote, enough, u, left=1)

    def excess(log_b: float) -> float:
        return float((passing ** np.exp(log_b)).sum() - wanted)

    b = np.exp(brentq(excess, -10, 25, xtol=1e-3) if excess(-10) > 0 else -10)
    first = smallest * rng.beta(1, b, len(points))
    second = first + asymptote * curve.saturation(first)
    return points[second > smallest], second[second > smallest]
