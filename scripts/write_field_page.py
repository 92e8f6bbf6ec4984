"""Draw the stems beside the crowns, and write a page with the plots and the checks."""

from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib as mpl

from crownlink.config.site import Site
from crownlink.core.atomic import read_json, write_text
from crownlink.core.job import job
from crownlink.io.figures import write_figure
from crownlink.report.field.page import render_field
from crownlink.report.field.pictures import comparisons
from crownlink.report.field.results import FieldResults
from crownlink.report.style import STYLE

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    out = snakemake.output
    field = FieldResults(Site(**snakemake.params.site), Path(out.page).parents[1])
    with mpl.rc_context(STYLE):
        write_figure(out.field, comparisons(field))
    warnings = [line for path in snakemake.input.notes for line in read_json(path)["warnings"]]
    write_text(out.page, render_field(field, warnings, {"field": Path(out.field).read_bytes()}))
