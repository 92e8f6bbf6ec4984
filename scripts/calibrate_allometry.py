"""Calibrate the equations on the matched stems and the plots, and compare stems with trees."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from crownlink.analysis.best import read_best
from crownlink.analysis.calibrated import calibrated
from crownlink.analysis.field_checks import paired_table, summary_table, visit_table
from crownlink.config.site import Site
from crownlink.core.atomic import write_json
from crownlink.core.job import job
from crownlink.field.plots import read_plots
from crownlink.field.visits import Matched
from crownlink.history.overlay import read_overlay
from crownlink.history.stand import Stand
from crownlink.io.site_frame import site_frame
from crownlink.io.tables import read_parquet, read_result_table, write_csv, write_parquet
from crownlink.io.vectors import read_polygons

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    files, out, site = snakemake.input, snakemake.output, Site(**snakemake.params.site)
    assert site.field
    overlay = read_overlay(files.overlay) if files.overlay else None
    records, equations = read_parquet(files.records), read_parquet(files.equations)
    stand = Stand(records, site.years, overlay=overlay, equations=equations)
    best = read_best(stand, *files.linkage)
    matched = Matched(*map(read_parquet, files.matched))
    plots = read_plots(site.field, site_frame(**site.frame_inputs))
    found = calibrated(site, best.history, best.shifts, matched, plots, read_polygons(files.domain))
    write_parquet(out.equations, found.equations)
    write_json(out.calibration, asdict(found.calibration))
    write_csv(out.checks, found.checks)

    history = replace(best.history, stand=replace(stand, equations=found.equations))
    names = [scan.name for scan in site.scans]
    paired = paired_table(history, matched, names)
    write_csv(out.stems, paired)
    write_csv(out.visits, visit_table(history, matched, names))
    write_csv(out.summary, summary_table(matched.stems, read_result_table(files.crowns), paired))
