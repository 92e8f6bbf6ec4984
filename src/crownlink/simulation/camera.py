"""What an aerial camera records of a stand in which some trees are dead."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.grid import Grid
from crownlink.simulation.conifers import Conifers

# Red, green and blue in full sun: of two live species, of grey and red snags, and of the ground.
_LIVE = np.array([(104, 132, 88), (132, 146, 96)])
_DEAD = np.array([(158, 152, 150), (172, 130, 112)])
_SOIL, _GRASS, _HAZE = np.array([(205, 172, 148), (128, 152, 92), (34, 36, 48)])
# Of a tree's own tint, which it keeps, of its tint in one flight, and of a pixel's.
_OWN_SD, _FLIGHT_SD, _PIXEL_SD = 0.025, 0.015, 0.04
_GROUND_THROUGH_LIVE, _GROUND_THROUGH_DEAD = 0.1, 0.3
_SUN_RISE, _LONGEST_SHADOW, _LIGHT_IN_SHADOW = 2.0, 10.0, 0.3
_MEADOW_WIDTH = 12.0


@dataclass(frozen=True)
class Foliage:
    """Each tree's colour while it lives, and once it is dead."""

    live: Floats
    dead: Floats

    @classmethod
    def of(cls, trees: int, rng: np.random.Generator) -> Self:
        tint = rng.lognormal(0, _OWN_SD, (trees, 3)) * rng.lognormal(0, 0.08, (trees, 1))
        return cls(tint * rng.choice(_LIVE, trees), tint * rng.choice(_DEAD, trees, p=(0.7, 0.3)))


def photograph(
    stand: Conifers,
    foliage: Foliage,
    is_dead: Booleans,
    grid: Grid,
    offset: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Bytes of red, green and blue, which lie `offset` m off the trees.

    Each flight has its own direction of that offset, sun, exposure, contrast and cast of colour.
    """
    angle = rng.uniform(0, 2 * np.pi)
    places = np.column_stack(grid.centre_of(*np.indices(grid.shape).reshape(2, -1)))
    height, tree = stand.surface(places - offset * np.array([np.cos(angle), np.sin(angle)]))
    meadow = ndimage.gaussian_filter(
        rng.standard_normal(grid.shape), _MEADOW_WIDTH / 2 / grid.resolution
    )
    ground = np.where(meadow.reshape(-1, 1) > 0, _GRASS, _SOIL)
    crowns = np.where(is_dead[:, None], foliage.dead, foliage.live)
    crowns = crowns * rng.lognormal(0, _FLIGHT_SD, crowns.shape)
    gaps = np.where(is_dead, _GROUND_THROUGH_DEAD, _GROUND_THROUGH_LIVE)
    shows_ground = (tree < 0) | (rng.random(len(tree)) < gaps[tree])
    colour = np.where(shows_ground[:, None], ground, crowns[tree])
    colour *= rng.lognormal(0, _PIXEL_SD, colour.shape)

    is_shaded = _shadows(height.reshape(grid.shape), grid.resolution, rng).ravel()
    colour[is_shaded] = _HAZE + _LIGHT_IN_SHADOW * colour[is_shaded]
    gain = rng.uniform(0.65, 1.35) * rng.lognormal(0, 0.04, 3)
    exposed = 255 * (gain * colour / 255).clip(0, 1) ** rng.uniform(0.8, 1.25)
    return exposed.T.reshape(3, *grid.shape).round().astype(np.uint8)


def _shadows(height: Floats, cell: float, rng: np.random.Generator) -> Booleans:
    """Where something towards the sun, which is in the southern half of the sky, blocks it."""
    azimuth, is_shaded = rng.uniform(-1, 1), np.zeros(height.shape, bool)
    for distance in np.arange(2 * cell, _LONGEST_SHADOW, 2 * cell):
        steps = np.rint(-distance / cell * np.array([np.cos(azimuth), np.sin(azimuth)]))
        is_shaded |= np.roll(height, steps.astype(int), (0, 1)) > height + _SUN_RISE * distance
    return is_shaded
