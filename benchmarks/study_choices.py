"""What the simulation's coverage depends on, for docs/simulation.md.

    .venv/bin/python benchmarks/study_choices.py [PART ...]

Each data set is linked once. Each choice then changes one thing about the growth stage, whose
posterior comes from quadrature.py and not from Stan.
"""

import argparse
import logging
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from quadrature import posterior_draws

from crownlink.config.site import parse_config
from crownlink.config.study import Study, study_of
from crownlink.linkage.types import LinkageDraw
from crownlink.simulation.arrivals import ArrivalProcess
from crownlink.simulation.reference import papers_stand
from crownlink.simulation.trial import DataSet, Trial, generate, growth_rows, link, true_values


class Choice(NamedTuple):
    name: str
    later_records: str = "summed"
    growth: dict[str, Any] | None = None
    only_pairs: bool = False
    """Whether a cluster with two records of one scan gives no row."""

    @property
    def study(self) -> Study:
        simulation = {"later_records": self.later_records}
        config = {"name": "a", "simulation": simulation, "growth": self.growth or {}}
        return study_of(parse_config(config))


class Case(NamedTuple):
    density: float
    noise: float
    method: str
    datasets: int
    choices: tuple[Choice, ...]
    seed: int = 1


SUMMED, APART = Choice("summed"), Choice("apart", "apart")
GAMMA = Choice("γ below the largest volume", growth={"priors": {"gamma_max": None}})
GAMMA_50 = Choice("γ below 50", growth={"priors": {"gamma_max": 50}})
ALPHA = Choice("α above 0.5", growth={"priors": {"alpha": (0.5, 5)}})
BETA0 = Choice("β₀'s sd 20", growth={"priors": {"beta0_sd": 20}})
UNFILTERED = Choice("no ratio filter", growth={"ratio_bounds": None})
PAIRS = Choice("only pairs", only_pairs=True)
PARTS = {
    "hardest": [Case(0.08, 0.45, "la", 100, (SUMMED, APART, GAMMA))],
    "choices": [Case(0.08, 0.45, "la", 20, (SUMMED, GAMMA, ALPHA, UNFILTERED, PAIRS))],
    "true": [Case(0.08, 0.45, "tl", 60, (SUMMED, GAMMA, GAMMA_50, ALPHA, BETA0, UNFILTERED), 4711)],
    "cells": [
        Case(*cell, "la", 40, (SUMMED, APART, GAMMA)) for cell in ((0.06, 0.45), (0.04, 0.25))
    ],
}


def only_pairs(draw: LinkageDraw, scan: np.ndarray) -> LinkageDraw:
    """The linkage with each cluster that has two records of one scan broken up."""
    counts = np.bincount(2 * draw.tree + scan, minlength=2 * len(draw.positions)).reshape(-1, 2)
    labels = np.where(counts.max(axis=1)[draw.tree] > 1, -1 - np.arange(len(scan)), draw.tree)
    _, first, tree = np.unique(labels, return_index=True, return_inverse=True)
    return LinkageDraw(tree, draw.positions[draw.tree[first]])


def pooled(
    data: DataSet, draws: list[LinkageDraw], method: str, choice: Choice, rng: np.random.Generator
) -> pd.DataFrame:
    study, scan = choice.study, data.stand.records["scan"].to_numpy()
    stand, fits = replace(data.stand, ratio_bounds=study.selection.ratio_bounds), []
    # Wrong links make each posterior wide enough for a coarser grid.
    count, fineness = 4000 // len(draws), 2 if method == "la" else 5
    for draw in draws:
        linkage = only_pairs(draw, scan) if choice.only_pairs else draw
        sample = growth_rows(stand, linkage, method, study).sample
        fits.append(posterior_draws(sample, study.form.priors, count, rng, fineness))
    return pd.concat(fits).eval("tau2 = tau ** 2")


def estimates(case: Case) -> Iterator[dict[str, Any]]:
    """Each data set's intervals under each choice, beside the truth."""
    process, study = ArrivalProcess(papers_stand(case.density, case.seed)), SUMMED.study
    for dataset in range(case.datasets):
        trial = Trial(case.density, case.noise, 1.0, dataset)
        data = generate(process, trial, study, case.seed)
        draws, truth = link(data, trial, case.method, study, case.seed), true_values(data, study)
        del truth["mean_growth"]
        for choice in case.choices:
            found = pooled(data, draws, case.method, choice, trial.stream(case.seed, "quadrature"))
            for name, value in truth.items():
                q05, q50, q95 = np.quantile(found[name], [0.05, 0.5, 0.95])
                labels = {"dataset": dataset, "choice": choice.name, "parameter": name}
                yield {**labels, "truth": value, "q05": q05, "q50": q50, "q95": q95}


def summary(found: pd.DataFrame) -> pd.DataFrame:
    """Coverage, with the medians over data sets of some estimates, and the mean width for γ."""
    found = found.assign(covers=found["truth"].between(found["q05"], found["q95"]))
    found["width"] = found["q95"] - found["q05"]
    covers, medians, widths = (
        found.pivot_table(column, "choice", "parameter", how, sort=False)
        for column, how in (("covers", "mean"), ("q50", "median"), ("width", "mean"))
    )
    return covers[["alpha", "beta0", "gamma", "tau2"]].assign(
        effects=covers.filter(like="beta[").mean(axis=1),
        median_gamma=medians["gamma"],
        median_tau2=medians["tau2"],
        gamma_width=widths["gamma"],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    logging.disable(logging.WARNING)
    for part in parser.parse_args().parts or PARTS:
        for case in PARTS[part]:
            table = summary(pd.DataFrame(estimates(case))).to_string(float_format="{:.2f}".format)
            cell = f"density {case.density}, σ {case.noise}, seed {case.seed}"
            print(f"\n{part}: {case.method}, {cell}, {case.datasets} data sets", table, sep="\n")


if __name__ == "__main__":
    main()
