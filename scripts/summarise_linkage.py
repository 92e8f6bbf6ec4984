from typing import TYPE_CHECKING

from crownlink._job import job
from crownlink.io._checkpoints import read_chains, read_problem
from crownlink.io._tables import read_parquet, write_csv, write_parquet
from crownlink.steps._linkage import summarise_linkage

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    files, out = snakemake.input, snakemake.output
    problem, chains = read_problem(files.problem), read_chains(files.segments, with_labels=False)
    tables = summarise_linkage(problem, chains, read_parquet(files.records), snakemake.params.scans)
    write_csv(out.summary, tables.summary)
    write_csv(out.links, tables.links)
    write_parquet(out.pairs, tables.pairs)
    write_parquet(out.traces, tables.traces)
