"""Sum the linkages' histories by zone: the stocks at each scan and the changes between them."""

from typing import TYPE_CHECKING

from crownlink.allometry.calibration import Calibration
from crownlink.census.census import census_of
from crownlink.census.zones import read_counted_zones
from crownlink.config.site import Site
from crownlink.core.atomic import read_json
from crownlink.core.job import job
from crownlink.history.overlay import read_overlay
from crownlink.history.stand import Stand
from crownlink.imagery.evidence import read_evidence
from crownlink.io.tables import read_parquet, read_result_table, write_csv, write_parquet
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.linking import Linking

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    files, out, site = snakemake.input, snakemake.output, Site(**snakemake.params.site)
    zones, linking, shifts = read_counted_zones(files.zones), None, None
    overlay = read_overlay(files.overlay) if files.overlay else None
    equations = read_parquet(files.equations) if files.equations else None
    calibration = Calibration(**read_json(files.calibration)) if files.calibration else None
    evidence = read_evidence(files.evidence) if files.evidence else None
    records = read_parquet(files.records)
    stand = Stand(records, site.years, overlay=overlay, equations=equations, evidence=evidence)
    if site.has_intervals:
        linking = Linking.read(files.problem, files.segments)
        shifts = Shifts.of_table(read_result_table(files.blocks))
    census = census_of(site, stand, zones, linking, shifts, files.canopies, calibration)
    write_csv(out.summary, census.summary)
    write_parquet(out.draws, census.draws)
    write_csv(out.flights, census.flights)
    write_csv(out.doubts, census.doubts)
