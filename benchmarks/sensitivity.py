"""What the coverage in the simulation's hardest cell depends on, for docs/simulation.md.

    .venv/bin/python benchmarks/sensitivity.py

Each case changes one thing about the generator or the analysis.
"""

import logging
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any, NamedTuple

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pandas as pd

from crownlink.config.site import parse_config
from crownlink.config.study import study_of
from crownlink.simulation.arrivals import ArrivalProcess
from crownlink.simulation.reference import QUANTILES, papers_stand
from crownlink.simulation.trial import Trial, run_trial

DENSITY = 0.08


class Case(NamedTuple):
    name: str
    methods: tuple[str, ...] = ("tl", "la", "ndm")
    datasets: range = range(30)
    seed: int = 1
    noise: float = 0.45
    recruits: float = 0.06
    small_trees: tuple[float, ...] = QUANTILES[DENSITY][:2]
    """The 1% and 5% quantiles of volume."""
    ratio_bounds: tuple[float, float] | None = (0.9, 1.6)


CASES = [
    Case("As documented"),
    Case("Smaller small trees", small_trees=(1, 6)),
    Case("Larger small trees", small_trees=(10, 35)),
    Case("No recruits", recruits=0),
    Case("Noise of 0.40 m", noise=0.4),
    Case("Seed 4711, the first 60", ("tl",), range(60), 4711),
    Case("Seed 4711, the next 90", ("tl",), range(60, 150), 4711),
    Case("Seed 4711, the first 60, no filter", ("tl",), range(60), 4711, ratio_bounds=None),
]


def measure(case: Case) -> pd.DataFrame:
    logging.disable(logging.WARNING)
    simulation: dict[str, Any] = {"methods": case.methods, "draws": 4, "recruits": case.recruits}
    config = {"name": "a", "simulation": simulation, "growth": {"ratio_bounds": case.ratio_bounds}}
    reference = papers_stand(DENSITY, case.seed, (*case.small_trees, *QUANTILES[DENSITY][2:]))
    run = partial(run_trial, ArrivalProcess(reference), study=study_of(parse_config(config)))
    trials = [run(Trial(DENSITY, case.noise, 1.0, n), seed=case.seed) for n in case.datasets]
    scores, estimates = (
        [row for part in rows for row in part] for rows in zip(*trials, strict=True)
    )

    found = pd.DataFrame(estimates).query("parameter != 'mean_growth'")
    found["covers"] = found["truth"].between(found["q05"], found["q95"])
    table = found.pivot_table("covers", "method", "parameter")
    by_dataset = found.groupby(["method", "dataset"])["covers"].mean().groupby("method")
    table = table[["alpha", "beta0", "gamma"]].assign(
        effects=table.filter(like="beta[").mean(axis=1),
        all=by_dataset.mean(),
        se=by_dataset.sem(),
        median_gamma=found.query("parameter == 'gamma'").groupby("method")["q50"].median(),
    )
    if scores:
        table["precision"] = pd.DataFrame(scores).groupby("method")["precision"].mean()
    return table.reset_index().assign(case=case.name).set_index(["case", "method"])


if __name__ == "__main__":
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        print(pd.concat(pool.map(measure, CASES)).to_string(float_format="{:.3f}".format))
