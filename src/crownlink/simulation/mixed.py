"""Forests of mixed sizes and shapes, in which competition has a known effect or none.

They are scanned as tree tables or as canopies, with crowns that are split and missed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from crownlink.core.allometry import crown_radius
from crownlink.core.arrays import Floats
from crownlink.core.grid import Grid, Raster
from crownlink.covariates.competition import competition_indices
from crownlink.simulation.conifers import Conifers, height_of, plant

YEARS = 5.0
RADIUS = 15.0
"""Within which trees compete, m."""
_TREES_PER_M2 = 0.03
_HAZARD = 0.03
_SPLIT, _MISSED = 0.06, 0.03
_CELL = 0.5


@dataclass(frozen=True)
class MixedForest:
    """Its true trees in two scans. Sizes are by scan and tree, and NaN once a tree has fallen."""

    side: float
    places: Floats
    height: Floats
    volume: Floats
    competition_sd: pd.Series
    """Of each true index. Planted effects are for one of these."""

    @classmethod
    def grown(
        cls,
        trees: int,
        follows: Literal["height", "volume"],
        on_height: Mapping[str, float],
        on_fall: Mapping[str, float],
        rng: np.random.Generator,
    ) -> Self:
        """A forest whose height growth `follows` one of a tree's own sizes.

        Competition adds `on_height` to that, in m a year, and `on_fall` to the log hazard.
        """
        side, volume = np.sqrt(trees / _TREES_PER_M2), -np.sort(-rng.lognormal(4.7, 0.8, trees))
        places, height = (
            plant(volume, side, 0.6, rng),
            height_of(volume) * rng.lognormal(0, 0.15, trees),
        )
        indices = competition_indices(places, volume, RADIUS)
        inner = indices[(np.abs(places - side / 2) < side / 2 - RADIUS).all(axis=1)]
        z = (indices - inner.mean()) / inner.std()

        def felt(effects: Mapping[str, float]) -> Floats:
            return z[list(effects)].to_numpy() @ list(effects.values())

        own = height if follows == "height" else np.cbrt(volume)
        rise = 0.2 * own / np.median(own) + felt(on_height) + rng.normal(0, 0.06, trees)
        gain = 0.15 * volume**0.7 * (1 + 0.3 * rng.normal(size=trees))
        stays = np.where(
            rng.exponential(size=trees) > YEARS * _HAZARD * np.exp(felt(on_fall)), 1, np.nan
        )
        heights = np.array([height, stays * (height + YEARS * rise)])
        volumes = np.array([volume, stays * (volume + YEARS * gain)])
        return cls(side, places, heights, volumes, inner.std())

    def table(self, scan: int, rng: np.random.Generator) -> pd.DataFrame:
        """The trees that a scan lists. A split crown has its other part about a radius away."""
        count = len(self.places)
        x, y = rng.normal(self.places, 0.3).T
        height = self.height[scan] * rng.lognormal(0, 0.02, count)
        volume = self.volume[scan] * rng.lognormal(0, 0.05, count)
        table = pd.DataFrame({"x": x, "y": y, "height": height, "volume": volume})
        table = table[rng.random(count) > _MISSED].dropna()
        parts = table[rng.random(len(table)) < _SPLIT].copy()
        parts[["x", "y"]] += _around(crown_radius(parts["volume"].to_numpy()), 0.5, 1.2, rng)
        parts["height"] *= rng.uniform(0.8, 0.98, len(parts))
        parts["volume"] *= rng.uniform(0.2, 0.5, len(parts))
        table.loc[parts.index, "volume"] -= parts["volume"]
        return pd.concat([table, parts], ignore_index=True).reset_index(names="id")

    def canopy(self, scan: int, rng: np.random.Generator) -> Raster:
        """A scan's canopy. Overtopped trees are hidden, and some crowns show a second leader."""
        height = np.nan_to_num(self.height[scan])
        width = np.nan_to_num((height_of(self.volume[scan]) / self.height[scan]) ** 1.5)
        trees = Conifers(rng.normal(self.places, 0.1), height, width)
        forks = np.flatnonzero(rng.random(len(height)) < 3 * _SPLIT)
        leaders = trees.places[forks] + _around(trees.radius[forks], 0.7, 1.0, rng)
        cones = Conifers(
            np.vstack([trees.places, leaders]),
            np.append(height, height[forks] * rng.uniform(0.85, 0.98, len(forks))),
            np.append(width, 0.4 * width[forks]),
        )
        grid = Grid(_CELL).covering((0, 0, self.side, self.side))
        surface, _ = cones.surface(
            np.column_stack(grid.centre_of(*np.indices(grid.shape).reshape(2, -1)))
        )
        rough = (surface - rng.exponential(0.1, len(surface))).clip(0)
        return Raster(rough.reshape(grid.shape).astype(np.float32), grid)


def _around(radius: Floats, least: float, most: float, rng: np.random.Generator) -> Floats:
    """Steps in any direction, of between so many radii."""
    angle = rng.uniform(0, 2 * np.pi, len(radius))
    length = radius * rng.uniform(least, most, len(radius))
    return length[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
