"""A canopy that is given as rasters, of heights or of a surface over a terrain."""

import itertools
import logging
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from crownlink.config.scans import Scan
from crownlink.core.errors import InputError
from crownlink.core.grid import Grid, Raster
from crownlink.crowns.heights import HeightTally
from crownlink.crowns.judging import refuse_elevations
from crownlink.crowns.terrain import Terrain
from crownlink.io.crs import Frame
from crownlink.io.geotiff import BLOCK
from crownlink.io.mosaic import Mosaic, averaged
from crownlink.io.raster_headers import raster_height_unit, read_raster_header
from crownlink.io.stand_ins import StandIns, in_canopy, in_elevations

log = logging.getLogger(__name__)

_FAR_BELOW = 5.0
_MOST_SHARE_BELOW = 0.2


class GivenCanopy:
    def __init__(self, scan: Scan, frame: Frame, max_height: float) -> None:
        headers = [read_raster_header(tile) for tile in scan.chm or ()]
        scales = [raster_height_unit(header, frame, scan.height_unit) for header in headers]
        self.stand_ins = StandIns(
            f"Scan '{scan.name}'", in_elevations if scan.terrain else in_canopy
        )
        self._scan, self._max_height = scan, max_height
        self._surface = Mosaic(headers, frame, scales, self.stand_ins)
        self._terrain = Terrain.of(scan, frame, scales[0])
        self.cells: Counter[str] = Counter()
        """Those read so far: `known`, and of them `too high`, `too low` and `without terrain`."""
        self.grid = own = self._surface.grid
        if scan.cell_size and scan.cell_size < own.resolution:
            raise InputError(
                f"Scan '{scan.name}' has cells of {own.resolution:g} m, and its 'cell_size' cannot "
                "add detail to them. Remove it, and bring the finer scans to this size."
            )
        if scan.cell_size and scan.cell_size > own.resolution:
            self.grid = Grid(scan.cell_size, own.origin).covering(own.bounds)
        elif len({header.transform[:2] for header in headers}) > 1:
            log.warning(
                "The rasters of scan '%s' differ in cell size; all are read at the first one's, "
                "%g m. Its 'cell_size' chooses a coarser one.",
                scan.name,
                own.resolution,
            )

    @property
    def chunks(self) -> list[Grid]:
        coarser = self.grid.resolution / self._surface.grid.resolution
        return self._surface.chunks(round(2 * BLOCK / coarser), self.grid)

    def some_chunks(self, count: int) -> list[Grid]:
        """Up to so many that have data, from all over the scan."""
        chunks = self.chunks
        stride = max(len(chunks) // count, 1)
        spread = (chunk for start in range(stride) for chunk in chunks[start::stride])
        return list(itertools.islice(filter(self._has_data, spread), count))

    def _has_data(self, chunk: Grid) -> bool:
        return self._surface.has_data([self._surface.grid.covering(chunk.bounds)])

    def judged(self, chunks: Sequence[Grid]) -> Iterator[Raster]:
        """The heights in each chunk. After the last, it says what cannot be right."""
        tally, name, cells = HeightTally(), self._scan.name, self.cells
        yield from tally.passing(map(self.heights, chunks), seeks_ground=True)
        if not cells["known"]:
            raise InputError(f"The rasters of scan '{name}' hold only nodata. Check them.")
        if cells["without terrain"] == cells["known"]:
            raise InputError(f"The 'terrain' of scan '{name}' has no data under it. Check it.")
        refuse_elevations(cells["too high"], cells["known"], name)
        if cells["too low"] > _MOST_SHARE_BELOW * cells["known"]:
            raise InputError(
                f"{cells['too low'] / cells['known']:.0%} of scan '{name}' lies far below the "
                "ground. If its rasters are already heights above ground, it takes no 'terrain'; "
                "if not, check the two's units and 'terrain_offset'."
            )
        if cells["without terrain"]:
            log.warning(
                "Scan '%s': %d cells have no terrain to measure from, and are left out. Voids in a "
                "terrain are filled only up to 30 m across.",
                name,
                cells["without terrain"],
            )
        tally.warn_if_rounded(name)
        tally.warn_if_raised(name, has_terrain=bool(self._terrain))
        if not self._scan.height_unit:
            tally.warn_if_too_tall(name)

    def heights(self, chunk: Grid) -> Raster:
        own = self._surface.grid
        if chunk.resolution == own.resolution:
            return self._on_own_cells(chunk)
        return averaged(self._on_own_cells(own.covering(chunk.bounds)), chunk)

    def _on_own_cells(self, grid: Grid) -> Raster:
        heights = self._surface.read(grid).values
        is_known = ~np.isnan(heights)
        if self._terrain:
            heights -= self._terrain.read(grid).values
        faults = {
            "without terrain": is_known & np.isnan(heights),
            "too high": heights > self._max_height,
            "too low": heights < -_FAR_BELOW,
        }
        for name, found in {"known": is_known, **faults}.items():
            self.cells[name] += int(np.count_nonzero(found))
        heights[faults["too high"] | faults["too low"]] = np.nan
        if self._scan.nodata == "ground":
            heights[~is_known & self._surface.within_tiles(grid)] = 0
        return Raster(heights, grid)
