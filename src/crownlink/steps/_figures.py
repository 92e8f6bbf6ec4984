"""Draw the paper's figures and tables for a site."""

from pathlib import Path
from typing import Any

import matplotlib as mpl

from crownlink.io._figures import write_figure
from crownlink.io._rasters import read_raster
from crownlink.io._tables import write_csv, write_latex
from crownlink.io._vectors import read_crowns
from crownlink.report import _growth_figures as growth
from crownlink.report import _tables as tables
from crownlink.report._findings import Findings
from crownlink.report._linkage_figures import tree_count
from crownlink.report._site_figure import inset_bounds, site_maps
from crownlink.report._style import STYLE
from crownlink.report._turnover import turnover_by_size
from crownlink.steps._mosaics import cells_and_density


def draw_figures(findings: Findings, files: Any, out: Any) -> None:
    settings = findings.site.covariates
    mapped = [scan.name for scan in findings.site.scans if not scan.trees]
    inset = inset_bounds(findings)
    crowns = {
        name: read_crowns(path, inset) for name, path in zip(mapped, files.crowns, strict=True)
    }
    paths = {n: Path(files.covariates) / f"{n}.tif" for n in (*settings.rasters, *settings.terrain)}
    with mpl.rc_context(STYLE):
        rasters = {name: read_raster(path) for name, path in paths.items()}
        write_figure(out.site, site_maps(findings, crowns, rasters))
        write_figure(out.growth_curve, growth.growth_curve(findings))
        write_figure(out.intervals, growth.intervals(findings))
        write_figure(out.replicated_growth, growth.replicated_growth(findings))
        write_figure(out.tree_count, tree_count(findings))
        if findings.rates is not None:
            write_figure(out.turnover, turnover_by_size(findings.rates))
        if settings.names:
            write_figure(out.covariate_curves, growth.covariate_curves(findings))

    canopies = cells_and_density(dict(zip(mapped, files.canopies, strict=True)))
    cells = {name: raster.grid.resolution for name, raster in rasters.items()}
    for path, table in (
        (out.scan_table, tables.scan_table(findings, *canopies)),
        (out.covariate_table, tables.covariate_table(findings, cells)),
        (out.scrps_table, tables.score_table(findings)),
    ):
        write_csv(path, table)
        write_latex(Path(path).with_suffix(".tex"), table)
