"""Delineate one job's chunks of a canopy raster."""

import logging
from collections.abc import Sequence

import numpy as np

from crownlink._grid import Grid
from crownlink._progress import with_progress
from crownlink.config._crowns import Crowns
from crownlink.crowns._delineate import buffer_cells, delineate
from crownlink.io._atomic import staged
from crownlink.io._crown_chunks import write_chunk
from crownlink.io._rasters import Mosaic

log = logging.getLogger(__name__)

_CHUNK_CELLS = 1024


def find_crowns(canopy_path: str, share: int, shares: int, settings: Crowns, folder: str) -> None:
    canopy = Mosaic.of([canopy_path])
    resolution = canopy.grid.resolution
    side = round(settings.chunk_size / resolution) if settings.chunk_size else _CHUNK_CELLS
    buffer = buffer_cells(settings, resolution, settings.max_height)
    with staged(folder) as scratch:
        scratch.mkdir()
        chunks = _share_of(canopy.chunks(side), share, shares)
        for number, core in with_progress(chunks, "Chunks of crowns"):
            heights = canopy.read(core.padded(buffer))
            if np.isnan(heights.values).all():
                log.info("The chunk %s has no canopy, and gives no trees.", core.bounds)
                continue
            write_chunk(scratch / f"{number}.npz", delineate(heights, core, settings))


def _share_of(chunks: Sequence[Grid], share: int, shares: int) -> list[tuple[int, Grid]]:
    """Numbered chunks, about equally many cells to a share."""
    cells = np.array([chunk.rows * chunk.columns for chunk in chunks])
    owner = (np.cumsum(cells) - cells / 2) * shares // cells.sum()
    return [(number, chunk) for number, chunk in enumerate(chunks) if owner[number] == share]
