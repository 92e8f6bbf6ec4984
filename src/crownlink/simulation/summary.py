"""Coverage over the data sets of each cell, and the paper's values for it."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

log = logging.getLogger(__name__)

CELL = ["density", "noise", "alpha"]
_ENOUGH_DATASETS = 30
_LEAST_COVERAGE_OF_TRUE_LINKS = 0.6


def published_values() -> pd.DataFrame:
    """Coverage from the paper's table; precision and recall read off its plot, to about 0.01."""
    table = pd.read_csv(Path(__file__).with_name("published.csv"))
    long = table.melt(["density", "noise", "method"], var_name="parameter", value_name="published")
    return long.dropna().assign(alpha=1.0)


def coverage_table(estimates: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """The coverage of 90% intervals, with Monte Carlo standard errors."""
    keys = [*CELL, "method", "parameter"]
    judged = estimates.assign(
        covers=estimates["truth"].between(estimates["q05"], estimates["q95"]),
        width=estimates["q95"] - estimates["q05"],
        error=estimates["mean"] - estimates["truth"],
    )
    table = judged.groupby(keys, sort=False, as_index=False).agg(
        coverage=("covers", "mean"),
        width=("width", "mean"),
        datasets=("covers", "size"),
        width_se=("width", "sem"),
        bias=("error", "mean"),
        bias_se=("error", "sem"),
        poor_fits=("poor_fits", "mean"),
    )
    error = np.sqrt(table["coverage"] * (1 - table["coverage"]) / table["datasets"])
    table.insert(len(keys) + 3, "coverage_se", error)
    return table.merge(published, "left", keys)


def accuracy_table(scores: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Mean precision, recall and F1, with Monte Carlo standard errors."""
    long = scores.drop(columns="dataset").melt([*CELL, "method"], var_name="measure")
    keys = [*CELL, "method", "measure"]
    table = long.groupby(keys, as_index=False)["value"].agg(mean="mean", se="sem", datasets="size")
    return table.merge(published.rename(columns={"parameter": "measure"}), "left", keys)


def warn_of_coverage(coverage: pd.DataFrame) -> None:
    """Warn where a `coverage_table` says little about the methods."""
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
