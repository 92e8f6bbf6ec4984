"""Draw a site's figures and tables."""

from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib as mpl

from crownlink.config.site import Site
from crownlink.core.job import job
from crownlink.crowns.canopy_files import read_canopy_facts
from crownlink.io.figures import write_figure
from crownlink.io.mosaic import read_raster
from crownlink.io.tables import write_csv, write_latex
from crownlink.io.vectors import read_crowns_near
from crownlink.report import growth_figures, outcome_figures, tables
from crownlink.report.findings_files import read_findings
from crownlink.report.linkage_figures import shift_maps, tree_count
from crownlink.report.site_figure import inset_bounds, site_maps
from crownlink.report.style import STYLE
from crownlink.report.turnover import turnover_by_size

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, out = snakemake.input, snakemake.output
    site = Site(**snakemake.params.site)
    findings = read_findings(site, Path(files.domain).parent)
    mapped, inset = [scan.name for scan in site.scans if not scan.trees], inset_bounds(findings)
    crowns = {
        name: read_crowns_near(path, inset)[0]
        for name, path in zip(mapped, files.crowns, strict=True)
    }
    rasters = {
        name: read_raster(Path(files.covariates) / f"{name}.tif")
        for name in (*site.covariates.rasters, *site.covariates.terrain)
        if name not in findings.terms.levels
    }
    with mpl.rc_context(STYLE):
        write_figure(out.site, site_maps(findings, crowns, rasters))
        write_figure(out.growth_curve, growth_figures.growth_curve(findings))
        write_figure(out.intervals, growth_figures.intervals(findings))
        write_figure(out.replicated_growth, growth_figures.replicated_growth(findings))
        write_figure(out.tree_count, tree_count(findings))
        if findings.rates is not None:
            write_figure(out.turnover, turnover_by_size(findings.rates, site.size))
            write_figure(out.shifts, shift_maps(findings))
        if site.covariates.names:
            write_figure(out.covariate_curves, growth_figures.covariate_curves(findings))
        if site.growth.outcomes:
            write_figure(out.size_curves, outcome_figures.size_curves(findings))
            write_figure(out.maps, outcome_figures.maps(findings))
        if site.growth.outcomes and site.covariates.names:
            write_figure(out.effects, outcome_figures.effects(findings))

    canopies = dict(zip(mapped, map(read_canopy_facts, files.canopies), strict=True))
    cells = {name: raster.grid.resolution for name, raster in rasters.items()}
    for path, table in (
        (out.scan_table, tables.scan_table(findings, canopies)),
        (out.covariate_table, tables.covariate_table(findings, cells)),
        (out.scrps_table, tables.score_table(findings)),
    ):
        write_csv(path, table)
        write_latex(Path(path).with_suffix(".tex"), table)
