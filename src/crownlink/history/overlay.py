"""Lay all scans' crowns and canopies over one another, once for all linkage draws.

Cells are grouped into patches by which record claims them in each scan. A linkage then only has to
add up patches. Each scan's own cells are summed, and the other scans' crowns are moved onto them:
resampling a canopy would blur it, and the blur would hide growth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.atomic import PathLike
from crownlink.core.grid import Bounds, Grid
from crownlink.history.claims import NOBODY, on_rims
from crownlink.io.archives import open_archive, write_archive
from crownlink.linkage.blocks.shifts import Shifts

TOP_RADIUS = 1.0
"""A top is its crown's cells this near to its highest, m, or at least those next to it."""


@dataclass(frozen=True)
class Overlay:
    """All scans' canopies, summed by patch. Each array has a column for each scan."""

    claims: Integers
    """The record that claims each patch."""
    volume: Floats
    """Of the canopy over each patch."""
    volume_in_domain: Floats
    crown_area: Floats
    """The part of each patch that is as high as a crown has to be."""
    remaining: Floats
    """For each record, the canopy's height at its top over that in its own scan. NaN if unknown."""

    @classmethod
    def joined(cls, chunks: Sequence[Self]) -> Self:
        """Join chunks whose `remaining` follow one another."""
        return cls(*(np.concatenate([getattr(c, f.name) for c in chunks]) for f in fields(cls)))


@dataclass(frozen=True)
class Layer:
    """One scan over a chunk and its margin, on its own cells."""

    grid: Grid
    heights: Floats
    claims: Integers


@dataclass(frozen=True)
class Chunk:
    """All scans over one box."""

    bounds: Bounds
    layers: Sequence[Layer]
    shifts: Shifts

    def overlay(self, tops: pd.DataFrame, domain: shapely.Geometry, min_height: float) -> Overlay:
        """The box's patches, and what remains of `tops`, which are records indexed by number."""
        rims = [on_rims(layer.claims, layer.heights) for layer in self.layers]
        scans = range(len(self.layers))
        parts = [self._patches(scan, rims, domain, min_height) for scan in scans]
        sums = pd.concat(parts, axis=1, keys=scans).sort_index().fillna(0)
        remaining = np.empty((len(tops), len(scans)), np.float32)
        for scan in scans:
            is_ours = (tops["scan"] == scan).to_numpy()
            remaining[is_ours] = self._remaining(scan, tops[is_ours], min_height)
        volume, inside, area = (sums.xs(n, axis=1, level=1).to_numpy(float) for n in parts[0])
        return Overlay(sums.index.to_frame().to_numpy(np.int32), volume, inside, area, remaining)

    def _patches(
        self, scan: int, rims: Sequence[Integers], domain: shapely.Geometry, min_height: float
    ) -> pd.DataFrame:
        """One scan's sums, indexed by the claims of all scans."""
        own = self.layers[scan]
        rows, columns = own.grid.slices_of(own.grid.centred_in(self.bounds))
        places = self._places(scan, *np.mgrid[rows, columns].reshape(2, -1))
        cells = self._cells_at(places)
        heights = [layer.heights[at] for layer, at in zip(self.layers, cells, strict=True)]
        claims = np.array([layer.claims[at] for layer, at in zip(self.layers, cells, strict=True)])
        is_unclaimed = (claims == NOBODY).all(axis=0)
        claims = np.where(is_unclaimed, [r[at] for r, at in zip(rims, cells, strict=True)], claims)

        # A cell that one scan lacks would pass for change, so it counts in none.
        known = np.flatnonzero(~np.isnan(heights).any(axis=0))
        height, area = heights[scan][known].astype(float).clip(0), own.grid.resolution**2
        values = {
            "volume": height * area,
            "volume_in_domain": height * area * _are_inside(domain, places[0, known]),
            "crown_area": (height >= min_height) * area,
        }
        return pd.DataFrame(values).groupby(list(claims[:, known])).sum()

    def _remaining(self, scan: int, tops: pd.DataFrame, min_height: float) -> Floats:
        """The median height over each top's cells in each scan, as a share of its own scan's."""
        own = self.layers[scan]
        reach = max(TOP_RADIUS / own.grid.resolution, 1.5)
        steps = np.mgrid[-int(reach) : int(reach) + 1, -int(reach) : int(reach) + 1].reshape(2, -1)
        down, across = steps[:, np.hypot(*steps) <= reach]
        row, column = own.grid.cell_of(tops["x"].to_numpy(), tops["y"].to_numpy())
        row, column = (row[:, None] + down).ravel(), (column[:, None] + across).ravel()
        record = tops.index.to_numpy().repeat(len(down))
        cells = self._cells_at(self._places(scan, row, column))
        heights = np.column_stack([s.heights[at] for s, at in zip(self.layers, cells, strict=True)])
        # A smoothed crown may hold pits. Heights are rounded as they were for the crowns.
        is_canopy = heights[:, scan].astype(float).round(3) >= min_height
        is_own = is_canopy & (own.claims[row, column] == record)
        # A top whose cells all went to a neighbour's summit would otherwise never fall.
        has_none = ~is_own.reshape(-1, len(down)).any(axis=1).repeat(len(down))
        counts = np.where(has_none, is_canopy, is_own) & ~np.isnan(heights).any(axis=1)
        medians = pd.DataFrame(heights[counts]).groupby(record[counts]).median().reindex(tops.index)
        return medians.div(medians[scan], axis=0).clip(lower=0).to_numpy()

    def _places(self, scan: int, row: Integers, column: Integers) -> Floats:
        """Where each scan shows the centres of one scan's cells."""
        recorded = np.column_stack(self.layers[scan].grid.centre_of(row, column))
        return self.shifts.in_all_scans(recorded, scan)

    def _cells_at(self, places: Floats) -> list[tuple[Integers, Integers]]:
        return [layer.grid.cell_of(*xy.T) for layer, xy in zip(self.layers, places, strict=True)]


def _are_inside(domain: shapely.Geometry, places: Floats) -> Booleans:
    if len(places) and domain.covers(shapely.box(*places.min(axis=0), *places.max(axis=0))):
        return np.ones(len(places), bool)
    return shapely.intersects_xy(domain, *places.T)


def write_overlay(path: PathLike, overlay: Overlay) -> None:
    write_archive(path, vars(overlay).items())


def read_overlay(path: PathLike) -> Overlay:
    with open_archive(path) as stored:
        return Overlay(*(stored[field.name] for field in fields(Overlay)))
