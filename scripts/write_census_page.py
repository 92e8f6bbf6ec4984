"""Draw the census's pictures, and write a page with them and its words and tables."""

from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib as mpl

from crownlink.census.zones import read_counted_zones
from crownlink.config.site import Site
from crownlink.core.atomic import read_json, write_text
from crownlink.core.job import job
from crownlink.io.figures import write_figure
from crownlink.report.census import pictures
from crownlink.report.census.page import render_census
from crownlink.report.census.results import CensusResults
from crownlink.report.imagery.section import imagery_fields
from crownlink.report.style import STYLE
from crownlink.report.warnings import main_warnings

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, out, site = snakemake.input, snakemake.output, Site(**snakemake.params.site)
    census = CensusResults.read(site, Path(files.zones).parent)
    with mpl.rc_context(STYLE):
        figures = {out.census: pictures.intervals(census)}
        if census.zones:
            figures[out.zones] = pictures.zone_map(census, read_counted_zones(files.zones))
        for path, figure in figures.items():
            write_figure(path, figure)
    images = {Path(path).stem: Path(path).read_bytes() for path in figures}
    warnings = main_warnings(list(map(read_json, files.notes)), site)
    imagery = imagery_fields(site, Path(out.page).parents[1])
    write_text(out.page, render_census(census, imagery, warnings, images))
