"""Join a scan's own rasters into one canopy, in the site's CRS and in metres."""

import logging
from collections import Counter
from typing import TYPE_CHECKING

from crownlink.config.scans import Scan
from crownlink.core.job import job
from crownlink.crowns.judging import without_noise
from crownlink.io.rasters import Mosaic, raster_height_unit, read_raster_header, write_raster
from crownlink.io.site_frame import site_frame

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

log = logging.getLogger("crownlink")

with job(snakemake.log.log, snakemake.output.notes) as notes:
    scan, frame = Scan(**snakemake.params.scan), site_frame(**snakemake.params.frame)
    headers = [read_raster_header(tile) for tile in scan.chm or ()]
    scales = [raster_height_unit(header, frame, scan.height_unit) for header in headers]
    mosaic = Mosaic(headers, frame, scales)
    if len({header.transform[:2] for header in headers}) > 1:
        log.warning(
            "The rasters of scan '%s' differ in cell size; all are read at the first one's, %g m.",
            scan.name,
            mosaic.grid.resolution,
        )
    cells: Counter[str] = Counter()
    pieces = without_noise(mosaic.pieces(), snakemake.params.max_height, scan.name, cells)
    write_raster(snakemake.output.canopy, mosaic.grid, pieces, frame.crs)
    notes.count("trees", scan.name, {"cells above crowns.max_height": cells["too high"]})
