"""Sum the linkages' histories: each record's fates, the annual rates, and the canopy's budget."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.history.budget import budget_table
from crownlink.history.chances import Chances, with_canopy_fates
from crownlink.history.history import histories_of
from crownlink.history.overlay import read_overlay
from crownlink.history.rates import site_rates
from crownlink.history.stand import Stand
from crownlink.io.archives import write_archive
from crownlink.io.tables import read_parquet, write_csv
from crownlink.io.vectors import read_polygons
from crownlink.linkage.linking import Linking

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    records, linking = read_parquet(files.records), Linking.read(files.problem, files.segments)
    domain = read_polygons(files.domain)
    overlay = read_overlay(files.overlay) if files.overlay else None
    stand = Stand(records, params.years, overlay=overlay)
    fates = linking.fates(records, params.scans) if linking.problem.demography else None
    chances = Chances.of(stand, linking.linkages(), fates)
    write_archive(out.chances, chances._asdict().items())
    if fates is not None:
        write_csv(out.fates, with_canopy_fates(fates, chances) if overlay else fates)
        rates = site_rates(stand, linking, domain, params.scans, params.seed, params.spatial)
        write_csv(out.rates, rates)
    if overlay:
        histories = histories_of(stand, linking.linkages())
        write_csv(out.budget, budget_table(histories, domain.area / 1e4, params.scans))
