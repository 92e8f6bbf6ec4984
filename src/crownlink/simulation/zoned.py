"""Forests of three strips that fall, grow and fill in at their own rates, flown three times.

Each flight has an error of its own in all heights and volumes, as the census supposes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import shapely

from crownlink.config.stand import CensusSettings
from crownlink.core.arrays import Floats, Integers
from crownlink.core.grid import Grid, Raster
from crownlink.simulation.conifers import Conifers, height_of, plant

YEARS = (0, 4, 7)
# For each strip, from west to east: annual risk, m a year, and saplings a hectare.
_STRIPS = pd.DataFrame(
    {"fall": [0.005, 0.03, 0.08], "growth": [0.0, 0.35, 0.15], "saplings": [0, 45, 22]},
    ["quiet", "growing", "falling"],
)
_TREES_PER_M2 = 0.015
_SAPLING_HEIGHTS, _SAPLING_GROWTH, _SAPLING_WIDTH = (1.0, 7.0), 0.5, 1.6
_BREAKING, _LEFT_BY_A_BREAK = 0.004, 0.6
_FLIGHT_SD = np.array([0.25, 0.05]) / np.sqrt(2)
_CELL, _PULSES_ACROSS_A_CELL = 0.5, 2
_LEAN_SD, _SHIFT_SD, _ROUGHNESS = 0.12, 0.4, 0.15


@dataclass(frozen=True)
class ZonedForest:
    """Its true trees, on a square whose corner is at 0."""

    side: float
    scans: list[Conifers]

    @classmethod
    def grown(cls, side: float, spacing: float, rng: np.random.Generator) -> Self:
        """Trees stand `spacing` times their crowns' radii apart, or further."""
        volume = -np.sort(-rng.lognormal(5.2, 0.9, round(_TREES_PER_M2 * side**2)).clip(0, 1500))
        most = _STRIPS["saplings"].max()
        saplings = rng.uniform(*_SAPLING_HEIGHTS, round(most * side**2 / 1e4))
        # A sapling is given the room of a tree of 13 m.
        places = plant(np.append(volume, np.full(len(saplings), 90)), side, spacing, rng)
        height = np.append(height_of(volume), saplings)
        is_sapling = np.arange(len(height)) >= len(volume)
        strip = _STRIPS.iloc[(3 * places[:, 0] / side).astype(int)]
        height[is_sapling & (rng.uniform(0, most, len(height)) > strip["saplings"])] = 0
        growth = np.where(is_sapling, _SAPLING_GROWTH, strip["growth"])
        scans = [Conifers(places, height, np.where(is_sapling, _SAPLING_WIDTH, 1))]
        for years in np.diff(YEARS):
            before, count = scans[-1].height, len(height)
            stays = (before > 0) & (rng.random(count) < (1 - strip["fall"].to_numpy()) ** years)
            breaks = (before > 15) & (rng.random(count) < _BREAKING * years)
            after = before + years * growth * rng.gamma(9, 1 / 9, count)
            after = np.where(breaks, _LEFT_BY_A_BREAK * before, after)
            scans.append(replace(scans[0], height=stays * after))
        return cls(side, scans)

    @property
    def zones(self) -> dict[str, shapely.Geometry]:
        edges = np.linspace(0, self.side, len(_STRIPS) + 1)
        boxes = shapely.box(edges[:-1], 0, edges[1:], self.side)
        return dict(zip(_STRIPS.index, boxes, strict=True))

    def canopy(self, scan: int, is_biased: bool, rng: np.random.Generator) -> Raster:
        """What a flight makes of it: shifted, and if biased too high or low, and full or thin."""
        higher, fuller = is_biased * rng.normal(0, _FLIGHT_SD)
        true = self.scans[scan]
        places = rng.normal(true.places, _LEAN_SD) + bool(scan) * rng.normal(0, _SHIFT_SD, 2)
        height = np.where(true.height > 0, true.height + higher, 0)
        # A volume goes with the cube of the height and the square of the width.
        width = true.width * np.sqrt(np.exp(fuller) * (true.height / height.clip(0.1)) ** 3)
        surface, _ = self._surface(Conifers(places, height, width))
        rough = (surface - rng.exponential(_ROUGHNESS, surface.shape)).clip(0)
        grid, pulses = Grid(_CELL).covering((0, 0, self.side, self.side)), _PULSES_ACROSS_A_CELL
        highest = rough.reshape(grid.rows, pulses, grid.columns, pulses).max(axis=(1, 3))
        return Raster(highest.astype(np.float32), grid)

    def truth(self) -> pd.Series:
        """The census's quantities by zone, number of the scan or interval, and name."""
        surfaces, owners = zip(*map(self._surface, self.scans), strict=True)
        cell, count = (_CELL / _PULSES_ACROSS_A_CELL) ** 2, len(self.scans[0].height)
        height = np.array([scan.height for scan in self.scans])
        volume = np.array(
            [
                cell * np.bincount(o + 1, s, count + 1)[1:]
                for s, o in zip(surfaces, owners, strict=True)
            ]
        )
        is_tree, x = height >= CensusSettings().min_height, self._places[:, 0]
        found: dict[tuple[str, int, str], float] = {}
        for zone, shape in {"all": shapely.box(0, 0, self.side, self.side), **self.zones}.items():
            ours = is_tree & shapely.contains_xy(shape, *self.scans[0].places.T)
            west, _, east, _ = shape.bounds
            canopy = [surface[(x > west) & (x < east)].mean() for surface in surfaces]
            found |= {(zone, scan, "trees"): trees.sum() for scan, trees in enumerate(ours)}
            for start, years in enumerate(np.diff(YEARS)):
                before, after = ours[start : start + 2]
                rise, gain = (np.diff(size, axis=0)[start] / years for size in (height, volume))
                unbroken = before & after & (rise >= 0)
                changes = {
                    "fallen": (before & ~after).sum(),
                    "ingrown": (after & ~before).sum(),
                    "broken": (before & after & ~unbroken).sum(),
                    "height_growth": rise[unbroken].mean(),
                    "volume_growth": gain[unbroken].mean(),
                    "canopy_change": canopy[start + 1] / canopy[start] - 1,
                }
                found |= {(zone, start, name): value for name, value in changes.items()}
        return pd.Series(found, name="truth").rename_axis(["zone", "start", "quantity"])

    @property
    def _places(self) -> Floats:
        grid = Grid(_CELL / _PULSES_ACROSS_A_CELL).covering((0, 0, self.side, self.side))
        return np.column_stack(grid.centre_of(*np.indices(grid.shape).reshape(2, -1)))

    def _surface(self, trees: Conifers) -> tuple[Floats, Integers]:
        return trees.surface(self._places)
