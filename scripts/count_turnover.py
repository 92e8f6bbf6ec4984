"""Work out each record's fates, by the linkage and by the canopy, and their annual rates."""

from functools import partial
from typing import TYPE_CHECKING

from crownlink.change.fates import canopy_events, with_canopy_fates
from crownlink.change.overlay import read_overlay
from crownlink.core.job import job
from crownlink.io.tables import read_parquet, write_csv, write_parquet
from crownlink.io.vectors import read_polygons
from crownlink.linkage.linking import Linking

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    records, domain = read_parquet(files.records), read_polygons(files.domain)
    linking = Linking.read(files.problem, files.segments)
    fates, further_events = linking.fates(records, params.scans), None
    if files.overlay:
        remaining = read_overlay(files.overlay).remaining
        fates = with_canopy_fates(fates, records, remaining, linking.linkages())
        further_events = partial(canopy_events, records, remaining)
    write_csv(out.fates, fates)
    write_parquet(out.by_record, fates.sort_index().drop(columns=["scan", "id", "persisted"]))
    rates = linking.rates(
        records, domain, params.scans, params.years, params.seed, further_events, params.spatial
    )
    write_csv(out.rates, rates)
