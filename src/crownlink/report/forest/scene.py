"""A site's trees, crowns and canopies, laid over one another."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely

from crownlink.config.growth import Size
from crownlink.core.arrays import Floats, Integers
from crownlink.core.grid import Bounds, Grid, Raster
from crownlink.io.mosaic import Mosaic
from crownlink.io.vectors import read_crowns_near
from crownlink.linkage.blocks.shifts import Shifts

_CELLS_ACROSS_A_READ = 1024


@dataclass(frozen=True)
class Scene:
    """Places are in the first scan's frame, unless they are said to be in a scan's own."""

    scans: Sequence[str]
    years: Sequence[float]
    size: Size
    domain: shapely.Geometry
    shifts: Shifts
    records: pd.DataFrame
    """Each in its scan's own frame."""
    pairs: pd.DataFrame
    trees: pd.DataFrame
    """Those of the one best linkage, each with its most probable fate."""
    tree_of_record: Integers
    canopies: Mapping[int, Mosaic]
    """Like `crown_files`, by the number of each scan that is not a tree table."""
    crown_files: Mapping[int, str]
    images: Mapping[int, Mosaic] = field(default_factory=dict)
    """The imagery as it was laid on its canopy, by the number of each scan that has some."""
    crs: str = ""
    """Its name. Empty for local coordinates."""

    @functools.cached_property
    def scan(self) -> Integers:
        return self.records["scan"].to_numpy()

    @functools.cached_property
    def own_places(self) -> Floats:
        return self.records[["x", "y"]].to_numpy()

    @functools.cached_property
    def places(self) -> Floats:
        return self.shifts.to_first_frame(self.own_places, self.scan)

    @functools.cached_property
    def record_counts(self) -> Integers:
        """By tree and scan."""
        counts = np.zeros((len(self.trees), len(self.scans)), np.int64)
        np.add.at(counts, (self.tree_of_record, self.scan), 1)
        return counts

    @property
    def events(self) -> tuple[str, ...]:
        """The fates that are shown as events, of which the first is that of the trees that go."""
        by_canopy = len(self.canopies) == len(self.scans)
        return ("fallen", "broken", "ingrowth") if by_canopy else ("lost", "new")

    @functools.cached_property
    def dead(self) -> dict[int, pd.Series]:
        """Each tree's probability of being dead, by the number of each scan that tells any."""
        columns = {scan: self.trees[f"dead_{self.scans[scan]}"] for scan in self.images}
        return {scan: column for scan, column in columns.items() if column.notna().any()}

    def within(self, bounds: Bounds) -> Integers:
        """The records there."""
        inside = (self.places >= bounds[:2]) & (self.places <= bounds[2:])
        return np.flatnonzero(inside.all(axis=1))

    def outlines(self, records: Integers) -> np.ndarray:
        """Each record's crown, or its largest part, as a ring in its scan's frame; else None."""
        rings = np.full(len(records), None)
        for scan, path in self.crown_files.items():
            ours = self.scan[records] == scan
            if ours.any():
                tops = self.own_places[records[ours]]
                crowns, rows = read_crowns_near(path, (*tops.min(0) - 1, *tops.max(0) + 1))
                parts, crown = shapely.get_parts(crowns, return_index=True)
                largest = pd.Series(shapely.area(parts)).groupby(crown).idxmax()
                found = pd.Series(shapely.get_exterior_ring(parts[largest]), rows, object)
                wanted = found.reindex(self.records["row"].to_numpy()[records[ours]])
                rings[ours] = np.where(wanted.isna(), None, wanted)
        return rings

    def own_canopy(self, scan: int, bounds: Bounds) -> Raster:
        """A scan's own cells over `bounds`, moved by its shift there."""
        middle = np.reshape(bounds, (2, 2)).mean(axis=0, keepdims=True)
        east, north = (self.shifts.in_all_scans(middle, 0)[scan] - middle)[0]
        canopy = self.canopies[scan]
        cells = canopy.grid.covering(tuple(np.add(bounds, [east, north, east, north])))
        return Raster(canopy.read(cells).values, cells.shifted(east, north))

    def heights(self, scan: int, grid: Grid) -> Floats:
        """A scan's canopy on a grid that all scans share. NaN far from the domain."""
        return self._on_shared_grid(self.canopies[scan], scan, grid, [1])[0]

    def image(self, scan: int, grid: Grid) -> np.ndarray:
        """The same for its imagery, as bytes of red, green and blue."""
        shades = self._on_shared_grid(self.images[scan], scan, grid, [1, 2, 3])
        return np.nan_to_num(shades).astype(np.uint8)

    def _on_shared_grid(self, raster: Mosaic, scan: int, grid: Grid, bands: list[int]) -> Floats:
        values = np.full((len(bands), *grid.shape), np.nan, np.float32)
        coarseness = max(round(grid.resolution / raster.grid.resolution), 1)
        lattice = Grid(coarseness * raster.grid.resolution, raster.grid.origin)
        for part in grid.blocks(max(_CELLS_ACROSS_A_READ // coarseness, 16)):
            if self.domain.intersects(shapely.box(*part.bounds)):
                centres = np.column_stack(part.centre_of(*np.indices(part.shape).reshape(2, -1)))
                seen = self.shifts.in_all_scans(centres, 0)[scan]
                cells = lattice.covering((*seen.min(0), *seen.max(0))).padded(1)
                for layer, band in zip(values, bands, strict=True):
                    found = raster.read(cells, "average", band).nearest(*seen.T)
                    layer[grid.slices_of(part)] = found.reshape(part.shape)
        return values
