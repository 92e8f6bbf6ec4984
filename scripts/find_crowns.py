"""Delineate one job's chunks of a canopy raster."""

import logging
from typing import TYPE_CHECKING

import numpy as np

from crownlink.config.crowns import Crowns
from crownlink.core.atomic import staged
from crownlink.core.job import job
from crownlink.core.progress import with_progress
from crownlink.crowns.canopy_files import read_canopy_facts, terrain_of
from crownlink.crowns.chunk_files import write_chunk
from crownlink.crowns.delineate import buffer_cells, chunk_side, delineate, share_of
from crownlink.io.mosaic import Mosaic

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

log = logging.getLogger("crownlink")

with job(snakemake.log.log):
    settings, canopy = Crowns(**snakemake.params.crowns), Mosaic.of([snakemake.input.canopy])
    resolution, terrain = canopy.grid.resolution, None
    if read_canopy_facts(snakemake.input.canopy).densities:
        terrain = Mosaic.of([terrain_of(snakemake.input.canopy)])
    side = chunk_side(settings, resolution)
    buffer = buffer_cells(settings, resolution, settings.max_height)
    chunks = share_of(canopy.chunks(side), int(snakemake.wildcards.share), snakemake.params.shares)
    with staged(snakemake.output.crowns) as scratch:
        scratch.mkdir()
        for number, core in with_progress(chunks, "Chunks of crowns"):
            heights = canopy.read(core.padded(buffer))
            if np.isnan(heights.values).all():
                log.info("The chunk %s has no canopy, and gives no trees.", core.bounds)
                continue
            ground = terrain.read(terrain.grid.covering(heights.grid.bounds)) if terrain else None
            write_chunk(scratch / f"{number}.npz", delineate(heights, core, settings, ground))
