"""Draw the paper's two figures on the bounding box."""

from typing import TYPE_CHECKING

import matplotlib as mpl

from crownlink.core.job import job
from crownlink.io.figures import write_figure
from crownlink.io.tables import read_csv
from crownlink.report.linkage_figures import margin_correlations, sweep_times
from crownlink.report.style import STYLE

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    timing = read_csv(snakemake.input.timing, ["side", "records", "margin", "seconds"])
    correlations = read_csv(snakemake.input.correlations, ["side", "correlation"])
    with mpl.rc_context(STYLE):
        write_figure(snakemake.output.sweep_times, sweep_times(timing))
        write_figure(snakemake.output.margin_correlations, margin_correlations(correlations))
