"""The table of generated forests in docs/census.md, through the real crowns and linkage.

.venv/bin/python benchmarks/census.py
"""

import logging
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
import pandas as pd
from censuses import census_beside_truth

from crownlink.simulation.zoned import ZonedForest

FORESTS, SIDE = 30, 240
KINDS = {"open": (1.3, True), "open, flights alike": (1.3, False), "crowded": (0.9, True)}
COUNTS = ["trees", "fallen", "ingrown", "broken"]


def in_one_forest(spacing: float, is_biased: bool, number: int) -> pd.DataFrame:
    rng = np.random.default_rng(number)
    with tempfile.TemporaryDirectory() as folder:
        return census_beside_truth(
            Path(folder), ZonedForest.grown(SIDE, spacing, rng), is_biased, rng
        )


def scores(spacing: float, is_biased: bool) -> pd.DataFrame:
    with ProcessPoolExecutor() as pool:
        rows = pd.concat(
            pool.map(partial(in_one_forest, spacing, is_biased), range(FORESTS))
        ).reset_index()
    error = rows["mean"] - rows["truth"]
    is_close = error.abs() <= np.maximum(0.1 * rows["truth"], 5)
    figures = {
        "truth": rows["truth"],
        "error": error,
        "size of error": error.abs(),
        "within 10% or 5": is_close.astype(float).where(rows["quantity"].isin(COUNTS)),
        "covered": rows["truth"].between(rows["q05"], rows["q95"]),
    }
    groups = [rows["quantity"], np.where(rows["zone"] == "all", "whole site", "strips")]
    return pd.DataFrame(figures).groupby(groups).mean()


def main() -> None:
    logging.disable(logging.WARNING)
    for kind, settings in KINDS.items():
        print(kind, scores(*settings).round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
