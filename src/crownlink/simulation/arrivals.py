"""Stands like a reference, as a marked point process in which larger trees arrive earlier."""

import numpy as np
import xgboost

from crownlink.core.arrays import Floats
from crownlink.simulation.boosted import BoostedTrees
from crownlink.simulation.inhibition import Planting
from crownlink.simulation.reference import ReferenceStand

_NEIGHBOURHOOD = 15.0
_DEPTH = 5
_BOOSTING = {"max_depth": _DEPTH, "eta": 0.2, "tree_method": "exact", "nthread": 1}
_ROUNDS = 50


class ArrivalProcess:
    """Learns volume from arrival time, position, rasters and earlier neighbours."""

    def __init__(self, reference: ReferenceStand) -> None:
        self.reference = reference
        order = np.argsort(-reference.volume, kind="stable")
        points, volume = reference.points[order], reference.volume[order]
        self._arrivals = volume[0] - volume
        planting, features = Planting(len(volume), reference.side, np.random.default_rng(0)), []
        for point, size, arrival in zip(points, volume, self._arrivals, strict=True):
            features.append(self._features(planting, point, arrival))
            planting.add(point, size)
        # On the log scale, an error that is small for a large tree cannot swamp a small one.
        data = xgboost.DMatrix(np.array(features), np.log(volume), nthread=1)
        self._model = BoostedTrees.of(xgboost.train(_BOOSTING, data, _ROUNDS), _DEPTH)

    def simulate(self, density: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Positions and volumes."""
        count = round(density * self.reference.side**2)
        planting = Planting(count, self.reference.side, rng)
        for arrival in np.quantile(self._arrivals, np.sort(rng.random(count))):
            point = planting.find_room()
            predicted = self._model.predict(self._features(planting, point, arrival))
            planting.add(point, np.exp(predicted))
        return planting.points, planting.volume

    def _features(self, planting: Planting, point: Floats, arrival: float) -> list[float]:
        distance = planting.distances(point)
        near = np.flatnonzero(distance < _NEIGHBOURHOOD)
        neighbours = [np.nan] * 4
        if len(near):
            distance, volume = distance[near], planting.volume[near]
            nearest = distance.argmin()
            neighbours = [
                distance[nearest],
                distance.sum() / len(near),
                volume[nearest],
                volume.sum(),
            ]
        cells = [raster.in_cell(*point) for raster in self.reference.rasters.values()]
        return [arrival, *point, *cells, len(near), *neighbours]
