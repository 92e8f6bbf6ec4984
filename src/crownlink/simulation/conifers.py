"""Stands of cone-shaped trees, and what a laser scanner records of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats, Integers

# A crown is a cone standing on this share of the tree's height, with this radius per metre of it.
_CROWN_BASE = 0.6
_CROWN_RADIUS = 0.135
_VOLUME_PER_HEIGHT_CUBED = np.pi * _CROWN_RADIUS**2 * (_CROWN_BASE + (1 - _CROWN_BASE) / 3)
_NEIGHBOURS = 6

_LEAN_SD = 0.12
# Most pulses go a little way into a crown, m, and some find a gap and go to any depth.
_USUAL_DEPTH = 0.25
_DEEP_SHARE = 0.08
_SHARE_REACHING_GROUND = 1 / 3
_RANGE_SD = 0.03


def height_of(volume: Floats) -> Floats:
    """The height of a tree with this volume under its crown."""
    return np.cbrt(volume / _VOLUME_PER_HEIGHT_CUBED)


def plant(volume: Floats, side: float, spacing: float, rng: np.random.Generator) -> Floats:
    """Places in a square, in order. Two trees stand `spacing` times their crowns' radii apart, or
    further.
    """
    room = spacing * _CROWN_RADIUS * height_of(volume)
    places, planted = np.empty((len(volume), 2)), 0
    while planted < len(volume):
        places[planted] = rng.uniform(0, side, 2)
        apart = np.hypot(*(places[:planted] - places[planted]).T)
        planted += bool(np.all(apart > room[:planted] + room[planted]))
    return places


@dataclass(frozen=True)
class Conifers:
    """A stand at one time."""

    places: Floats
    height: Floats
    """0 for a tree that is not there."""
    width: Floats | float = 1.0
    """Of each crown, against the usual for its height."""

    @property
    def radius(self) -> Floats:
        return _CROWN_RADIUS * self.height * self.width

    def surface(self, points: Floats) -> tuple[Floats, Integers]:
        """The canopy's height at each point, and the tree that has it there, or -1."""
        standing = np.flatnonzero(self.height > 0)
        distance, nearest = KDTree(self.places[standing]).query(points, k=_NEIGHBOURS)
        tree = standing[nearest]
        outwards = distance / self.radius[tree]
        cones = np.where(outwards < 1, self.height[tree] * (1 - (1 - _CROWN_BASE) * outwards), 0)
        highest = np.arange(len(points)), cones.argmax(axis=1)
        return cones[highest], np.where(cones[highest] > 0, tree[highest], -1)

    def scan(
        self, side: float, density: float, shift: Floats, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Returns over a square, with z above the ground, under the names that laspy gives them."""
        recorded = rng.uniform(0, side, (int(density * side**2), 2))
        leaning = replace(self, places=rng.normal(self.places, _LEAN_SD))
        top, _ = leaning.surface(recorded - shift)
        is_deep = rng.random(len(top)) < _DEEP_SHARE
        depth = np.where(
            is_deep, top * rng.random(len(top)), rng.exponential(_USUAL_DEPTH, len(top))
        )
        first = np.maximum(top - depth, 0)

        returns = 1 + ((first > 0) & (rng.random(len(top)) < _SHARE_REACHING_GROUND))
        pulse = np.repeat(np.arange(len(top)), returns)
        is_second = np.diff(pulse, prepend=-1) == 0
        height = np.where(is_second, 0, first[pulse])
        return {
            "x": recorded[pulse, 0],
            "y": recorded[pulse, 1],
            "z": height + rng.normal(0, _RANGE_SD, len(pulse)),
            "classification": np.where(height > 0, 5, 2).astype(np.uint8),
            "return_number": (1 + is_second).astype(np.uint8),
            "number_of_returns": returns[pulse].astype(np.uint8),
        }
