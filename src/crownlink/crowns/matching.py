"""Thin each scan, cell by cell, to the pulse density of the sparsest one there.

A denser scan finds higher tips and fuller crowns, which would pass for growth.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.grid import Bounds, Grid, Raster
from crownlink.crowns.cloud import LOTS, Cloud
from crownlink.crowns.pulses import CELLS


@dataclass(frozen=True)
class Matching:
    """One scan's pulses per m² over a chunk. They are NaN where it has none."""

    grid: Grid
    before: Floats
    after: Floats
    is_shared: Booleans
    """Where all the scans have pulses."""

    @classmethod
    def of(cls, own: Raster, others: Sequence[Raster]) -> Self:
        """From each scan's counts of pulses, on one grid."""
        densities = np.array([_density(counts.values) for counts in (own, *others)])
        least = np.where(np.isnan(densities[0]), np.nan, np.fmin.reduce(densities))
        return cls(own.grid, densities[0], least, ~np.isnan(densities).any(axis=0))

    def thinned(self, cloud: Cloud) -> Cloud:
        """The pulses that are kept, with all their returns."""
        share = np.nan_to_num(self.after / self.before, nan=1.0)
        if share.min() == 1:
            return cloud
        cells = self.grid.shifted(*cloud.origin).cell_of(cloud.x, cloud.y)
        return cloud.subset(np.flatnonzero(cloud.lot < (share * LOTS)[cells]))

    @property
    def spacing(self) -> Raster:
        """The usual distance between the pulses that are kept, m."""
        return Raster(self.after**-0.5, self.grid)

    def totals(self, core: Bounds) -> dict[str, float]:
        """Sums over a chunk's core that `Densities` takes, once they are added up."""
        cells = self.grid.slices_of(CELLS.centred_in(core))
        before, after, is_shared = self.before[cells], self.after[cells], self.is_shared[cells]
        return {
            "cells": float(np.isfinite(before).sum()),
            "density": float(np.nansum(before)),
            "shared_cells": float(is_shared.sum()),
            "shared_before": float(before[is_shared].sum()),
            "shared_after": float(after[is_shared].sum()),
        }


def _density(counts: Floats) -> Floats:
    """Pulses per m². A cell that the scan's edge may cut takes its whole neighbours' density."""

    def around(values: np.ndarray) -> np.ndarray:
        return sliding_window_view(np.pad(values, 1, mode="edge"), (3, 3)).sum(axis=(2, 3))

    is_whole = around(counts > 0) == 9
    whole_neighbours = around(is_whole)
    borrowed = around(counts * is_whole) / np.maximum(whole_neighbours, 1)
    filled = np.where(is_whole | (whole_neighbours == 0), counts, borrowed)
    return np.where(counts > 0, filled / CELLS.resolution**2, np.nan)
