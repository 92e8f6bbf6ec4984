"""Gather the records of a site's only scan that lie in the domain."""

from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.crowns.bare import judge_bare_scans
from crownlink.io.tables import read_parquet, write_parquet
from crownlink.io.vectors import read_polygons
from crownlink.linkage.records import gather_records

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    scans = [read_parquet(path) for path in snakemake.input.trees]
    records = gather_records(scans, read_polygons(snakemake.input.domain))
    judge_bare_scans(scans, [Path(path).stem for path in snakemake.input.trees], records)
    write_parquet(snakemake.output.records, records)
