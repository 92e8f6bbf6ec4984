"""What scans record of a stand's history."""

import numpy as np
import pandas as pd

from crownlink.config.simulation import World
from crownlink.core.allometry import crown_radius
from crownlink.core.arrays import Floats
from crownlink.simulation.history import History

# Of every later scan, as in the paper.
_SHIFT = 0.025 + 0.025j
_ROTATION = 0.005


def scan_history(
    history: History, side: float, noise: float, world: World, rng: np.random.Generator
) -> list[pd.DataFrame]:
    """A tree table for each scan. Its `id` is the true tree, which a split crown's parts share."""
    tables, centre = [], side / 2 * (1 + 1j)
    for scan, volumes in enumerate(history.volumes.T):
        tree = np.flatnonzero(~np.isnan(volumes) & (rng.random(len(volumes)) >= world.missed))
        place = history.points[tree] @ [1, 1j]
        error = rng.normal(-(world.volume_error**2) / 2, world.volume_error, len(tree))
        volume = volumes[tree] * np.exp(error)

        # One part keeps the top, and the other's is about a crown's radius away.
        split = np.flatnonzero(rng.random(len(tree)) < world.split)
        away = crown_radius(volume[split]) * rng.uniform(0.5, 1.5, len(split))
        part = volume[split] * rng.uniform(0.2, 0.6, len(split))
        volume[split] -= part
        tree, volume = np.append(tree, tree[split]), np.append(volume, part)
        place = np.append(place, place[split] + away * np.exp(2j * np.pi * rng.random(len(split))))

        place += noise * _errors(len(tree), world.position_df, rng) @ [1, 1j]
        if scan:
            place = (place - centre) * np.exp(1j * _ROTATION) + centre + _SHIFT
        columns = {"id": tree, "x": place.real, "y": place.imag, "volume": volume}
        tables.append(pd.DataFrame(columns).assign(height=np.nan))
    return tables


def _errors(count: int, df: float | None, rng: np.random.Generator) -> Floats:
    normal = rng.standard_normal((count, 2))
    return normal / np.sqrt(rng.chisquare(df, (count, 1)) / df) if df else normal
