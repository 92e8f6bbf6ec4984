"""Cut the user's zones to the domain."""

from typing import TYPE_CHECKING

from crownlink.census.zones import write_counted_zones, zones_in
from crownlink.config.stand import ZoneFile
from crownlink.core.job import job
from crownlink.io.site_frame import site_frame
from crownlink.io.vectors import read_polygons

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    frame, keys = site_frame(**snakemake.params.frame), snakemake.params.zones
    zones = zones_in(read_polygons(snakemake.input.domain), keys and ZoneFile(**keys), frame)
    write_counted_zones(snakemake.output.zones, zones, frame.crs)
