"""Coverage over the data sets of each cell, and the paper's values for it."""

from pathlib import Path

import numpy as np
import pandas as pd

CELL = ["density", "noise", "alpha"]


def published_values() -> pd.DataFrame:
    """Coverage from the paper's table; precision and recall read off its plot, to about 0.01."""
    table = pd.read_csv(Path(__file__).with_name("published.csv"))
    long = table.melt(["density", "noise", "method"], var_name="parameter", value_name="published")
    return long.dropna().assign(alpha=1.0)


def coverage_table(estimates: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Of 90% intervals, with Monte Carlo standard errors."""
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
