"""Checksum every input file, for the provenance."""

from typing import TYPE_CHECKING

from crownlink.core.atomic import write_json
from crownlink.core.job import job
from crownlink.io.provenance import checksum

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    write_json(snakemake.output.checksums, {path: checksum(path) for path in snakemake.input.files})
