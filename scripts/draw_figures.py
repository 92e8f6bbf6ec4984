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
from crownlink.report.style import STYLE, notice
from crownlink.report.turnover import turnover_by_size

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

# Each has the name of its output. The rule asks for those that suit the config.
OF_THE_PAPER = (
    growth_figures.growth_curve,
    growth_figures.intervals,
    growth_figures.replicated_growth,
    growth_figures.covariate_curves,
)
OF_THE_SPLINE = outcome_figures.size_curves, outcome_figures.maps, outcome_figures.effects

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
        write_figure(out.tree_count, tree_count(findings))
        if findings.rates is not None:
            write_figure(out.turnover, turnover_by_size(findings.rates, site.size))
            write_figure(out.shifts, shift_maps(findings))
        for figures, fits in ((OF_THE_PAPER, findings.fitted), (OF_THE_SPLINE, findings.outcomes)):
            for draw in figures:
                if path := out.get(draw.__name__):
                    write_figure(path, draw(findings) if fits else notice(findings.not_fitted))

    canopies = dict(zip(mapped, map(read_canopy_facts, files.canopies), strict=True))
    cells = {name: raster.grid.resolution for name, raster in rasters.items()}
    for path, table in (
        (out.scan_table, tables.scan_table(findings, canopies)),
        (out.covariate_table, tables.covariate_table(findings, cells)),
        (out.scrps_table, tables.score_table(findings)),
    ):
        write_csv(path, table)
        write_latex(Path(path).with_suffix(".tex"), table)
