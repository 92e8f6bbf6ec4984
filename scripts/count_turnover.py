from typing import TYPE_CHECKING

from crownlink._job import job
from crownlink.io._checkpoints import read_chains, read_kept_labels, read_problem
from crownlink.io._tables import read_parquet, write_csv, write_parquet
from crownlink.io._vectors import read_polygons
from crownlink.steps._linkage import fates_of, rates_of

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    records, domain = read_parquet(files.records), read_polygons(files.domain)
    fates = fates_of(read_chains(files.segments, with_labels=False), records, params.scans)
    write_csv(out.fates, fates)
    write_parquet(out.by_record, fates.sort_index()[["lost", "new", "split"]])
    linkages, problem = read_kept_labels(files.segments, params.kept), read_problem(files.problem)
    rates = rates_of(linkages, problem, records, domain, params.scans, params.years, params.seed)
    write_csv(out.rates, rates)
