"""Gather the records in the domain, pose the linkage's posterior, and cut it into blocks."""

from typing import TYPE_CHECKING

from crownlink.config.linkage import BLOCK_RECORDS, LinkagePriors
from crownlink.core.job import job
from crownlink.crowns.bare import judge_bare_scans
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
    judge_bare_scans(scans, names, records)
    block_records = getattr(snakemake.params, "block_records", BLOCK_RECORDS)
    linking = Linking.pose(records, names, domain, priors, block_records)
    write_problem(snakemake.output.problem, linking.problem, linking.blocks)
    write_parquet(snakemake.output.records, records)
    for name, counts in zip(names, count_records(scans, records), strict=True):
        notes.count("linkage", name, counts)
