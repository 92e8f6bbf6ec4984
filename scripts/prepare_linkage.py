"""Gather the records in the domain, and pose the linkage's posterior."""

from typing import TYPE_CHECKING

from crownlink.config.linkage import LinkagePriors
from crownlink.core.job import job
from crownlink.io.tables import read_parquet, write_parquet
from crownlink.io.vectors import read_polygons
from crownlink.linkage.checkpoints import write_problem
from crownlink.linkage.linking import Linking
from crownlink.linkage.records import count_records, gather_records

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes) as notes:
    names, priors = snakemake.params.scans, LinkagePriors(**snakemake.params.priors)
    scans = [read_parquet(path) for path in snakemake.input.trees]
    domain = read_polygons(snakemake.input.domain)
    records = gather_records(scans, domain)
    write_problem(snakemake.output.problem, Linking.pose(records, names, domain, priors).problem)
    write_parquet(snakemake.output.records, records)
    for name, counts in zip(names, count_records(scans, records), strict=True):
        notes.count("linkage", name, counts)
