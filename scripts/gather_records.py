"""Gather the records of a site's only scan that lie in the domain."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.io.tables import read_parquet, write_parquet
from crownlink.io.vectors import read_polygons
from crownlink.linkage.records import gather_records

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    scans = [read_parquet(path) for path in snakemake.input.trees]
    records = gather_records(scans, read_polygons(snakemake.input.domain))
    write_parquet(snakemake.output.records, records)
