"""Reference stands: the user's own, or one built from the paper's quantiles of volume."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import ndtri

from crownlink.config.simulation import PAPERS_RASTERS
from crownlink.core.arrays import Floats
from crownlink.core.grid import Grid, Raster
from crownlink.core.seeds import random_stream
from crownlink.simulation.inhibition import Planting

SIDE = 130.0
KEPT_SHARE_OF_SIDE = 100 / 130

_PROBABILITIES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95)
# Those quantiles of volume and the largest, m³, in the paper's three stands.
QUANTILES = {
    0.04: (1.8, 16, 124, 236, 380, 660, 1348),
    0.06: (1.5, 16, 74, 111, 162, 271, 766),
    0.08: (2.3, 18, 65, 95, 132, 225, 393),
}
# The sd, m, of the Gaussian that smooths each raster: hollows are small, and a hillside is wide.
_SMOOTHING = dict(zip(PAPERS_RASTERS, (10.0, 8.0, 4.0, 30.0), strict=True))


@dataclass(frozen=True)
class ReferenceStand:
    """On the square from (0, 0) to (side, side)."""

    points: Floats
    volume: Floats
    rasters: Mapping[str, Raster]
    side: float

    @property
    def density(self) -> float:
        return len(self.volume) / self.side**2

    @property
    def kept_bounds(self) -> tuple[float, float, float, float]:
        margin = self.side * (1 - KEPT_SHARE_OF_SIDE) / 2
        return margin, margin, self.side - margin, self.side - margin

    def raster_values(self, points: Floats) -> Floats:
        columns = [raster.sample(*points.T) for raster in self.rasters.values()]
        return np.reshape(columns, (len(columns), len(points))).T


def standardised(raster: Raster) -> Raster:
    return Raster(
        (raster.values - np.nanmean(raster.values)) / np.nanstd(raster.values), raster.grid
    )


def papers_stand(density: float, seed: int, quantiles: Sequence[float] = ()) -> ReferenceStand:
    """With the `QUANTILES` of whichever of the paper's stands is nearest in density, or others."""
    rng = random_stream(seed, "reference", repr(density))
    quantiles = quantiles or QUANTILES[min(QUANTILES, key=lambda theirs: abs(theirs - density))]
    count = round(density * SIDE**2)
    scores = ndtri((np.arange(count, 0, -1) - 0.5) / count)
    knots = [*ndtri(_PROBABILITIES), max(scores[0], 2)]
    volume = np.exp(np.interp(scores, knots, np.log(quantiles)))
    planting = Planting(count, SIDE, rng)
    for size in volume:
        planting.add(planting.find_room(), size)

    grid = Grid(1.0).covering((0, 0, SIDE, SIDE))
    rasters = {}
    for name, sd in _SMOOTHING.items():
        wider = gaussian_filter(rng.standard_normal((3 * grid.rows, 3 * grid.columns)), sd)
        middle = wider[grid.rows : 2 * grid.rows, grid.columns : 2 * grid.columns]
        rasters[name] = standardised(Raster(middle, grid))
    return ReferenceStand(planting.points, volume, rasters, SIDE)
