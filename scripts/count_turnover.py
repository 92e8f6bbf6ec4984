"""Work out each record's chance of being lost, new or split, and the annual rates."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.io.tables import read_parquet, write_csv, write_parquet
from crownlink.io.vectors import read_polygons
from crownlink.linkage.checkpoints import read_chains, read_kept_labels, read_problem
from crownlink.linkage.linking import Linking

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    records, domain = read_parquet(files.records), read_polygons(files.domain)
    linking = Linking(read_problem(files.problem), read_chains(files.segments, with_labels=False))
    fates = linking.fates(records, params.scans)
    write_csv(out.fates, fates)
    write_parquet(out.by_record, fates.sort_index()[["lost", "new", "split"]])
    linkages = read_kept_labels(files.segments, params.kept)
    rates = linking.rates(linkages, records, domain, params.scans, params.years, params.seed)
    write_csv(out.rates, rates)
