"""Place trees one by one, mostly outside the crowns of those before them."""

import numpy as np

from crownlink.core.allometry import crown_radius
from crownlink.core.arrays import Floats
from crownlink.core.errors import InputError

_PASSES_A_CROWN = 0.01
_MOST_PROPOSALS = 100_000


class Planting:
    def __init__(self, trees: int, side: float, rng: np.random.Generator) -> None:
        self.points, self.volume, self._radius = np.empty((trees, 2)), *np.empty((2, trees))
        self.count, self._side, self._rng = 0, side, rng

    def distances(self, point: Floats) -> Floats:
        """To the trees so far."""
        x, y = self.points[: self.count].T
        return np.sqrt((x - point[0]) ** 2 + (y - point[1]) ** 2)

    def find_room(self) -> Floats:
        for _ in range(_MOST_PROPOSALS):
            point = self._rng.uniform(0, self._side, 2)
            crowns = np.count_nonzero(self.distances(point) < self._radius[: self.count])
            if self._rng.random() < _PASSES_A_CROWN**crowns:
                return point
        raise InputError(
            f"The crowns of {self.count} simulated trees leave no room for more. Lower "
            "simulation.densities, or check that the reference's volumes are in m³."
        )

    def add(self, point: Floats, volume: float) -> None:
        self.points[self.count], self.volume[self.count] = point, volume
        self._radius[self.count] = crown_radius(self.volume[self.count])
        self.count += 1
