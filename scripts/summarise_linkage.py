"""Work out link probabilities and parameter summaries, and check the chains."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.io.tables import read_parquet, write_csv, write_parquet
from crownlink.linkage.linking import Linking

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    files, out = snakemake.input, snakemake.output
    linking = Linking.read(files.problem, files.segments)
    tables = linking.tables(read_parquet(files.records), snakemake.params.scans)
    write_csv(out.summary, tables.summary)
    write_csv(out.blocks, tables.blocks)
    write_csv(out.links, tables.links)
    write_parquet(out.pairs, tables.pairs)
    write_parquet(out.traces, tables.traces)
