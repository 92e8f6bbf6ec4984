"""The demo: a small mountain conifer stand, scanned twice, whose growth and deaths are known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Floats
from crownlink.core.grid import Grid, Raster
from crownlink.simulation.camera import Foliage, photograph
from crownlink.simulation.conifers import Conifers, height_of, plant
from crownlink.simulation.stem_maps import diameter_of, survey_plots

CRS = "EPSG:32613"
YEARS = 6
TRUTH = {
    "alpha": 1.5,
    "gamma": 150.0,
    "beta0": 12.0,
    "beta[wetness]": 2.0,
    "beta[snow]": -2.0,
    "tx[2021]": 0.6,
    "ty[2021]": -0.4,
}
WETNESS_ON_DEATH = -0.7
"""On the log of the risk of dying on one's feet, for one sd."""

_CORNER = np.array([327000.0, 4310000.0])
_SIDE = 280.0
_TREES = 1800
# Crowns may touch at the first scan, and so overlap by the second.
_SPACING = 1.0
_PULSES_PER_M2 = (6, 12)
_GROWTH_SD = 0.8
_FALLEN_SHARE = 0.04
_BROKEN_SHARE = 0.01
_HEIGHT_LEFT_BY_A_BREAK = 0.65
_RECRUITS = 60
# Of the trees that will fall, and of the others.
_DEAD_AT_FIRST = 0.4, 0.04
_RISK_OF_DYING = 0.012
_PIXEL, _IMAGE_OFFSET = 0.4, 1.5
_PLOT_SIDE, _STEM_POSITION_SD = 40.0, 0.8


@dataclass(frozen=True)
class DemoSite:
    scans: list[dict[str, np.ndarray]]
    wetness: Raster
    snow: list[Raster]
    """Days of snow in each of five years."""
    trees: pd.DataFrame


def covariate_layers() -> dict[str, Raster]:
    """The two that have true effects."""
    grid = Grid(2.0).covering((*_CORNER, *(_CORNER + _SIDE)))
    x, y = grid.shifted(*_CORNER).centre_of(*np.indices(grid.shape))
    wetness, snow = 7 + 2 * np.cos(x / 17 + np.sin(y / 40)), 150 + 12 * np.sin(y / 23) + 0.05 * y
    return {"wetness": Raster(wetness, grid), "snow": Raster(snow, grid)}


def share_of_asymptote(volume: Floats | float) -> Floats:
    """How much of a very large tree's growth a tree of this volume has."""
    return np.asarray(1 / (1 + (TRUTH["gamma"] / volume) ** TRUTH["alpha"]))


def make_demo_site(rng: np.random.Generator) -> DemoSite:
    layers = covariate_layers()
    snow = layers["snow"]
    snow_by_year = [Raster(snow.values + anomaly, snow.grid) for anomaly in (-14, 9, 0, 21, -5)]

    volume = np.sort(rng.lognormal(np.log(200), 0.8, _TREES).clip(25, 1200))[::-1]
    trees = pd.DataFrame(plant(volume, _SIDE, _SPACING, rng), columns=["x", "y"]).assign(
        volume=volume
    )
    east, north = (trees[["x", "y"]].to_numpy() + _CORNER).T
    asymptote, standardised = np.full(len(trees), TRUTH["beta0"]), {}
    for name, layer in layers.items():
        standardised[name] = (layer.sample(east, north) - layer.values.mean()) / layer.values.std()
        asymptote += TRUTH[f"beta[{name}]"] * standardised[name]
    expected = asymptote * share_of_asymptote(trees["volume"].to_numpy())
    later = trees["volume"] + YEARS * rng.normal(expected, _GROWTH_SD)
    chance = rng.random(_TREES)
    fates = {
        "ingrowth": trees.index >= _TREES - _RECRUITS,
        "fallen": chance < _FALLEN_SHARE,
        "broken": chance > 1 - _BROKEN_SHARE,
    }
    fate = np.select(list(fates.values()), list(fates), "persisted")
    later = later.clip(lower=5).mask(fate == "broken", volume * _HEIGHT_LEFT_BY_A_BREAK**3)
    was_dead = rng.random(_TREES) < np.where(fate == "fallen", *_DEAD_AT_FIRST)
    risk = _RISK_OF_DYING * np.exp(WETNESS_ON_DEATH * standardised["wetness"])
    is_dead = was_dead | (rng.random(_TREES) < -np.expm1(-risk * YEARS))
    trees["dead"], trees["later_dead"] = (d & (fate != "ingrowth") for d in (was_dead, is_dead))
    later = later.mask(trees["later_dead"] & (fate == "persisted"), volume)
    trees["later_dead"] &= fate != "fallen"
    trees["volume"] = trees["volume"].mask(fate == "ingrowth")
    trees["later_volume"], trees["fate"] = later.mask(fate == "fallen"), fate

    shift = np.array([TRUTH["tx[2021]"], TRUTH["ty[2021]"]])
    scans = [
        _scan(trees, "volume", _PULSES_PER_M2[0], np.zeros(2), rng),
        _scan(trees, "later_volume", _PULSES_PER_M2[1], shift, rng),
    ]
    return DemoSite(scans, layers["wetness"], snow_by_year, trees.assign(x=east, y=north))


def photograph_demo_site(
    trees: pd.DataFrame, rng: np.random.Generator
) -> tuple[Grid, list[np.ndarray]]:
    """The imagery of each scan, as bytes of red, green and blue."""
    grid, foliage = (
        Grid(_PIXEL).covering((*_CORNER, *(_CORNER + _SIDE))),
        Foliage.of(len(trees), rng),
    )
    images = []
    for when in ("", "later_"):
        height = height_of(trees[f"{when}volume"].fillna(0).to_numpy())
        stand, is_dead = (
            Conifers(trees[["x", "y"]].to_numpy(), height),
            trees[f"{when}dead"].to_numpy(),
        )
        images.append(photograph(stand, foliage, is_dead, grid, _IMAGE_OFFSET, rng))
    return grid, images


def _ground(x: Floats, y: Floats) -> Floats:
    return 2950 + 0.25 * y + 4 * np.sin(x / 35) * np.cos(y / 50)


def _scan(
    trees: pd.DataFrame, column: str, density: float, shift: Floats, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    stand = Conifers(trees[["x", "y"]].to_numpy(), height_of(trees[column].fillna(0).to_numpy()))
    points = stand.scan(_SIDE, density, shift, rng)
    x, y = points["x"], points["y"]
    ground = _ground(x - shift[0], y - shift[1])
    return {**points, "x": x + _CORNER[0], "y": y + _CORNER[1], "z": points["z"] + ground}


def survey_demo_site(
    trees: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    """The stems of nine plots, visited soon after each scan, and the plots as they were mapped."""
    corners = _CORNER + 30 + 90 * np.indices((3, 3)).reshape(2, -1).T
    plots = shapely.box(*corners.T, *(corners + _PLOT_SIDE).T)
    trees = trees.dropna(subset="volume")
    before, after = (height_of(trees[name].to_numpy()) for name in ("volume", "later_volume"))
    first, mapped = survey_plots(
        trees[["x", "y"]].to_numpy(), before, plots, rng, _STEM_POSITION_SD
    )
    tree = first.pop("tree")
    first.insert(0, "tag", np.arange(len(first)) + 1001)
    was_dead, is_dead = (np.append(trees[name], False)[tree] for name in ("dead", "later_dead"))
    first = first.assign(species="Picea engelmannii", status=np.where(was_dead, "dead", "live"))
    taller = np.append(after / before, 1.02)[tree]
    second = first.assign(
        dbh=first["dbh"] * diameter_of(taller.clip(1)) / diameter_of(np.ones(1)),
        height=first["height"] * taller * rng.lognormal(0, 0.02, len(first)),
        status=np.select([np.isnan(taller), is_dead], ["down", "dead"], "live"),
    )
    visits = first.assign(date="2015-09-02"), second.assign(date="2021-08-25")
    return pd.concat(visits, ignore_index=True).round(2), mapped
