from typing import TYPE_CHECKING

from crownlink._job import job
from crownlink.config._linkage import LinkagePriors
from crownlink.io._checkpoints import write_problem
from crownlink.io._tables import read_parquet, write_parquet
from crownlink.io._vectors import read_polygons
from crownlink.linkage._problem import pose_problem
from crownlink.linkage._records import count_records, gather_records

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes) as notes:
    names, priors = snakemake.params.scans, LinkagePriors(**snakemake.params.priors)
    scans = [read_parquet(path) for path in snakemake.input.trees]
    domain = read_polygons(snakemake.input.domain)
    records = gather_records(scans, domain)
    write_problem(snakemake.output.problem, pose_problem(records, names, domain, priors))
    write_parquet(snakemake.output.records, records)
    for name, counts in zip(names, count_records(scans, records), strict=True):
        notes.count("linkage", name, counts)
