"""Gather the simulation's batches into its tables and its figure of accuracy."""

import logging
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd

from crownlink.io._figures import write_figure
from crownlink.io._tables import read_parquet, write_csv, write_latex
from crownlink.report._simulation import coverage_in_words, precision_recall
from crownlink.report._style import STYLE
from crownlink.simulation._summary import accuracy_table, coverage_table, published_values

log = logging.getLogger(__name__)

_ENOUGH_DATASETS = 30
_LEAST_COVERAGE_OF_TRUE_LINKS = 0.6


def score_simulation(files: Any, is_as_published: bool, out: Any) -> None:
    scores, estimates = (
        pd.concat(map(read_parquet, paths)) for paths in (files.linkage, files.estimates)
    )
    # The true linkage has no scores, and alone it leaves a table without types.
    scores = scores.astype(dict.fromkeys(scores.columns.drop(["method", "dataset"]), float))
    published = published_values()[: None if is_as_published else 0]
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

    if (datasets := coverage["datasets"].min()) < _ENOUGH_DATASETS:
        log.warning(
            "With simulation.datasets at %d, a coverage of 0.9 has a standard error of %.2f. "
            "The paper has 100.",
            datasets,
            0.3 / datasets**0.5,
        )
    true_links = coverage.query("method == 'tl' and parameter != 'mean_growth'")["coverage"].mean()
    if true_links < _LEAST_COVERAGE_OF_TRUE_LINKS:
        log.warning(
            "Even with the true links, intervals cover only %.0f%% of the time, so coverage says "
            "little about the methods. Unless that is chance, the stands cannot show the curve: "
            "set simulation.truth.gamma among their volumes, and beta0 to suit.",
            100 * true_links,
        )
    if (poor := coverage["poor_fits"].max()) > 0.05:
        log.warning(
            "Up to %.0f%% of a cell's growth fits stayed poor after being rerun, and are scored "
            "with the rest. See poor_fits in simulation/coverage.csv.",
            100 * poor,
        )
