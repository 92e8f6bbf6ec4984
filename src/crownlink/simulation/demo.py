"""The demo: a small mountain conifer stand, scanned twice, whose growth is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats
from crownlink.core.grid import Grid, Raster

CRS = "EPSG:32613"
YEARS = 6
TRUTH = {
    "alpha": 1.5,
    "gamma": 150.0,
    "beta0": 12.0,
    "beta[wetness]": 2.0,
    "beta[snow]": -1.5,
    "tx[2021]": 0.6,
    "ty[2021]": -0.4,
}

_CORNER = np.array([327000.0, 4310000.0])
_SIDE = 200.0
_TREES = 900
_PULSES_PER_M2 = 8
_GROWTH_SD = 0.8
_DEATH_SHARE = 0.04
_RECRUITS = 30
_LEAN_SD = 0.12
# A crown is a cone standing on this share of the tree's height, with this radius per metre of it.
_CROWN_BASE = 0.6
_CROWN_RADIUS = 0.135
_VOLUME_PER_HEIGHT_CUBED = np.pi * _CROWN_RADIUS**2 * (_CROWN_BASE + (1 - _CROWN_BASE) / 3)


@dataclass(frozen=True)
class DemoSite:
    scans: list[dict[str, np.ndarray]]
    wetness: Raster
    snow: list[Raster]
    """Days of snow in each of five years."""
    trees: pd.DataFrame


def make_demo_site(rng: np.random.Generator) -> DemoSite:
    grid = Grid(2.0).covering((*_CORNER, *(_CORNER + _SIDE)))
    x, y = grid.shifted(*_CORNER).centre_of(*np.indices(grid.shape))
    wetness = Raster(7 + 2 * np.cos(x / 17 + np.sin(y / 40)), grid)
    snow = 150 + 12 * np.sin(y / 23) + 0.05 * y
    snow_by_year = [Raster(snow + anomaly, grid) for anomaly in (-14, 9, 0, 21, -5)]

    trees = _plant(rng)
    east, north = (trees[["x", "y"]].to_numpy() + _CORNER).T
    asymptote = np.full(len(trees), TRUTH["beta0"])
    for name, layer in (("wetness", wetness), ("snow", Raster(snow, grid))):
        standardised = (layer.sample(east, north) - layer.values.mean()) / layer.values.std()
        asymptote += TRUTH[f"beta[{name}]"] * standardised
    expected = asymptote / (1 + (TRUTH["gamma"] / trees["volume"]) ** TRUTH["alpha"])
    later = trees["volume"] + YEARS * rng.normal(expected, _GROWTH_SD)
    trees["later_volume"] = later.clip(lower=5).mask(rng.random(len(trees)) < _DEATH_SHARE)
    trees.loc[trees["volume"].nsmallest(_RECRUITS).index, "volume"] = np.nan

    shift = np.array([TRUTH["tx[2021]"], TRUTH["ty[2021]"]])
    scans = [_scan(trees, "volume", np.zeros(2), rng), _scan(trees, "later_volume", shift, rng)]
    return DemoSite(scans, wetness, snow_by_year, trees.assign(x=east, y=north))


def _height(volume: Floats) -> Floats:
    return np.cbrt(volume / _VOLUME_PER_HEIGHT_CUBED)


def _plant(rng: np.random.Generator) -> pd.DataFrame:
    """Largest first, each where its crown has room to grow."""
    volume = np.sort(rng.lognormal(np.log(200), 0.8, _TREES).clip(25, 1200))[::-1]
    room = 1.15 * _CROWN_RADIUS * _height(volume) + 0.3
    places = np.empty((_TREES, 2))
    planted = 0
    while planted < _TREES:
        places[planted] = rng.uniform(0, _SIDE, 2)
        apart = np.hypot(*(places[:planted] - places[planted]).T)
        planted += bool(np.all(apart > room[:planted] + room[planted]))
    return pd.DataFrame({"x": places[:, 0], "y": places[:, 1], "volume": volume})


def _ground(x: Floats, y: Floats) -> Floats:
    return 2950 + 0.25 * y + 4 * np.sin(x / 35) * np.cos(y / 50)


def _scan(
    trees: pd.DataFrame, column: str, shift: Floats, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    standing = trees.dropna(subset=column)
    tops = standing[["x", "y"]].to_numpy() + rng.normal(0, _LEAN_SD, (len(standing), 2))
    tree_height = _height(standing[column].to_numpy())
    recorded = rng.uniform(0, _SIDE, (int(_PULSES_PER_M2 * _SIDE**2), 2))
    pulses = recorded - shift
    distance, near = KDTree(tops).query(pulses, k=3)
    outwards = distance / (_CROWN_RADIUS * tree_height[near])
    cones = tree_height[near] * (1 - (1 - _CROWN_BASE) * outwards)
    height = np.where(outwards < 1, cones, 0).max(axis=1)

    # A third of the pulses that meet a crown go on to the ground.
    through = (height > 0) & (rng.random(len(height)) < 1 / 3)
    pulse = np.concatenate([np.arange(len(height)), np.flatnonzero(through)])
    height = np.concatenate([height, np.zeros(through.sum())])
    return {
        "x": recorded[pulse, 0] + _CORNER[0],
        "y": recorded[pulse, 1] + _CORNER[1],
        "z": _ground(*pulses[pulse].T) + height + rng.normal(0, 0.03, len(pulse)),
        "classification": np.where(height > 0, 5, 2).astype(np.uint8),
        "return_number": (1 + (np.arange(len(pulse)) >= len(pulses))).astype(np.uint8),
        "number_of_returns": (1 + through[pulse]).astype(np.uint8),
    }
