"""The table of competition in docs/effects.md, through the real crowns and linkage.

.venv/bin/python benchmarks/competition.py
"""

import logging
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
import pandas as pd
from competing import INDICES, effects_in, linked_forest

from crownlink.simulation.mixed import MixedForest

TREES = 3000
NULL_FORESTS, FORESTS_FOR_EACH_INDEX = 40, 8
PLANTED = {
    "height": {"lnv": -0.03, "rsi": 0.03, "nd": -0.03},
    "fall": {"lnv": 0.4, "rsi": -0.4, "nd": 0.4},
}


def in_one_forest(as_canopies: bool, planted: str, number: int) -> pd.DataFrame:
    """`planted` is the index that has an effect, if any."""
    rng = np.random.default_rng([number, as_canopies, *planted.encode()])
    effects = {name: {planted: by[planted]} if planted else {} for name, by in PLANTED.items()}
    follows = "volume" if number % 2 else "height"
    forest = MixedForest.grown(TREES, follows, effects["height"], effects["fall"], rng)
    with tempfile.TemporaryDirectory() as folder:
        histories = linked_forest(Path(folder), forest, as_canopies, rng)
    parts = []
    for outcome, truth in effects.items():
        found = effects_in(histories, outcome, forest, rng)
        if planted:
            figures = {"found over planted": found.loc[[planted], "mean"] / truth[planted]}
        else:
            figures = {
                "misses zero": found["q05"] * found["q95"] > 0,
                "z": found["mean"] / found["sd"],
            }
        parts.append(pd.DataFrame(figures, dtype=float).assign(outcome=outcome))
    return pd.concat(parts).reset_index(names="index").assign(canopies=as_canopies)


def main() -> None:
    logging.disable(logging.WARNING)
    forests = [("", number) for number in range(NULL_FORESTS)]
    forests += [(index, number) for index in INDICES for number in range(FORESTS_FOR_EACH_INDEX)]
    with ProcessPoolExecutor() as pool:
        for as_canopies in (False, True):
            jobs = [pool.submit(in_one_forest, as_canopies, *forest) for forest in forests]
            table = pd.concat(job.result() for job in jobs).groupby(
                ["canopies", "outcome", "index"]
            )
            print(table.agg(["mean", "sem"]).round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
