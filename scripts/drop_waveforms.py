"""Copy a file of points without its waveforms, for PDAL."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.io.waveforms import write_without_waveforms

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    write_without_waveforms(snakemake.output.points, snakemake.input.points)
