"""Gather the simulation's batches into its tables and its figure of accuracy."""

from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib as mpl
import pandas as pd

from crownlink.core.job import job
from crownlink.io.figures import write_figure
from crownlink.io.tables import read_parquet, write_csv, write_latex
from crownlink.report.simulation import coverage_in_words, precision_recall
from crownlink.report.style import STYLE
from crownlink.simulation.summary import (
    accuracy_table,
    coverage_table,
    published_values,
    warn_of_coverage,
)

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    files, out = snakemake.input, snakemake.output
    scores, estimates = (
        pd.concat(map(read_parquet, paths)) for paths in (files.linkage, files.estimates)
    )
    # The true linkage has no scores, and alone it leaves a table without types.
    scores = scores.astype(dict.fromkeys(scores.columns.drop(["method", "dataset"]), float))
    published = published_values()[: None if snakemake.params.is_as_published else 0]
    coverage = coverage_table(estimates, published)
    first = ["density", "noise", "alpha", "method", "dataset"]
    for path, table in ((out.linkage, scores), (out.estimates, estimates)):
        write_csv(path, table[[*first, *table.columns.drop(first)]])
    write_csv(out.coverage, coverage)
    write_csv(out.accuracy, accuracy_table(scores, published))
    write_csv(out.coverage_table, coverage_in_words(coverage))
    write_latex(Path(out.coverage_table).with_suffix(".tex"), coverage_in_words(coverage))
    with mpl.rc_context(STYLE):
        write_figure(out.precision_recall, precision_recall(scores, published))
    warn_of_coverage(coverage)
