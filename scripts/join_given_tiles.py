"""Join a scan's own rasters into one canopy, in the site's CRS and in metres."""

from typing import TYPE_CHECKING

from crownlink.config.scans import Scan
from crownlink.core.job import job
from crownlink.crowns.blanks import find_blanks, warn_of_blanks, without_blanks
from crownlink.crowns.canopy_files import CanopyFacts
from crownlink.crowns.given import GivenCanopy
from crownlink.crowns.window import Window
from crownlink.io.geotiff import write_raster
from crownlink.io.mosaic import Mosaic
from crownlink.io.site_frame import site_frame

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes) as notes:
    keys, frame = dict(snakemake.params.scan), site_frame(**snakemake.params.frame)
    window = Window(keys.pop("window", None), frame)
    scan = Scan(**keys)
    canopy = GivenCanopy(scan, frame, snakemake.params.max_height)
    grid, chunks = window.narrowed(canopy.grid, canopy.chunks, scan.name)
    tags = CanopyFacts(canopy.grid.resolution, None, unit_is_chosen=bool(scan.height_unit)).tags
    pieces = (window.cut(piece) for piece in canopy.judged(chunks))
    write_raster(snakemake.output.canopy, grid, pieces, frame.crs, tags=tags)
    written = Mosaic.of([snakemake.output.canopy])
    blanks = find_blanks(written.read, chunks if scan.zeros != "ground" else [])
    if not blanks.is_empty:
        warn_of_blanks(blanks, scan.name)
        pieces = (without_blanks(written.read(chunk), blanks) for chunk in chunks)
        write_raster(snakemake.output.canopy, grid, pieces, frame.crs, tags=tags)
    counts = {
        "cells of 0 that are taken for missing data": round(blanks.area / grid.resolution**2),
        "cells above crowns.max_height": canopy.cells["too high"],
        "cells far below the ground": canopy.cells["too low"],
        "cells with no terrain to measure from": canopy.cells["without terrain"],
    }
    notes.count("trees", scan.name, counts)
