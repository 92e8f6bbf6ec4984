"""Copy a file of points as plain LAZ without waveforms, for PDAL."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.io.plain_las import write_plain

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    write_plain(snakemake.output.points, snakemake.input.points)
