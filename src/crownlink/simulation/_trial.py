"""One data set: generate it, analyse it by each method with the production code, and score it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from crownlink._arrays import Integers
from crownlink._posterior import describe
from crownlink._seeds import random_stream
from crownlink.config._linkage import Sampling
from crownlink.config._study import Study
from crownlink.covariates._layers import CovariateLayers
from crownlink.domain._shape import interior
from crownlink.growth._fit import fit_draw
from crownlink.growth._pilot import full_fit
from crownlink.growth._sample import Stand, growth_sample, linked_trees
from crownlink.growth._types import Fit
from crownlink.linkage._chain import run_chains
from crownlink.linkage._draws import take_draws
from crownlink.linkage._nearest import match_nearest
from crownlink.linkage._problem import pose_problem
from crownlink.linkage._records import gather_records
from crownlink.linkage._types import LinkageDraw
from crownlink.simulation._arrivals import ArrivalProcess
from crownlink.simulation._history import Curve, History, live
from crownlink.simulation._scanning import scan_history

Row = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    density: float
    noise: float
    alpha: float
    dataset: int

    def stream(self, seed: int, *purpose: str | int) -> np.random.Generator:
        return random_stream(seed, "simulation", *map(repr, vars(self).values()), *purpose)


@dataclass(frozen=True)
class DataSet:
    stand: Stand
    domain: shapely.Geometry
    history: History
    curve: Curve

    @property
    def true_tree(self) -> Integers:
        return self.stand.records["id"].to_numpy(int)


def generate(process: ArrivalProcess, trial: Trial, study: Study, seed: int) -> DataSet:
    rng, reference, world = trial.stream(seed, "data"), process.reference, study.world
    curve = Curve(world.truth, trial.alpha, reference)
    history = live(*process.simulate(trial.density, rng), curve, world, rng)
    domain = shapely.box(*reference.kept_bounds)
    records = gather_records(scan_history(history, reference.side, trial.noise, world, rng), domain)
    layers = CovariateLayers(
        reference.rasters, records[[]], dict.fromkeys(reference.rasters, (0.0, 1.0))
    )
    buffer, bounds = study.selection.edge_buffer, study.selection.ratio_bounds
    # With no edge rule, a tree counts even if its latent position is just outside the domain.
    inside = interior(domain, buffer) if buffer else shapely.box(0, 0, *[reference.side] * 2)
    stand = Stand(records, range(world.scans), inside, layers, bounds, study.selection.size)
    return DataSet(stand, domain, history, curve)


def run_trial(
    process: ArrivalProcess, trial: Trial, study: Study, seed: int
) -> tuple[list[Row], list[Row]]:
    """Rows of linkage scores, and of estimates beside their true values."""
    data, scores, estimates = generate(process, trial, study, seed), [], []
    for method in study.analysis.methods:
        labels = {**vars(trial), "method": method}
        draws = _linkages(data, method, study, int(trial.stream(seed, method).integers(2**62)))
        if method != "tl":
            accuracy = pd.DataFrame(pairwise_accuracy(d.tree, data.true_tree) for d in draws)
            scores.append({**labels, **accuracy.mean()})
        samples = (growth_sample(data.stand, linked_trees(data.stand, draw)) for draw in draws)
        rng, first = trial.stream(seed, "growth", method), next(samples)
        averages = method in ("la", "demographic")
        pilot, fit = full_fit(first, study.model, study.form, rng, only_tunes=averages)
        fits = [fit]
        if averages:
            fits = [fit_draw(sample, pilot, study.samples, rng) for sample in (first, *samples)]
        estimates += [{**labels, **row} for row in _beside_truth(fits, data, study)]
    return scores, estimates


def _linkages(data: DataSet, method: str, study: Study, seed: int) -> list[LinkageDraw]:
    records, analysis = data.stand.records, study.analysis
    if method == "tl":
        trees, tree = np.unique(data.true_tree, return_inverse=True)
        return [LinkageDraw(tree, data.history.points[trees])]
    if method == "ndm":
        return [match_nearest(records[["x", "y"]].to_numpy(), records["scan"].to_numpy())]
    names = [str(scan + 1) for scan in range(study.world.scans)]
    priors = study.paper if method == "la" else study.demographic
    problem = pose_problem(records, names, data.domain, priors)
    length = Sampling(chains=1, warmup=analysis.warmup, iterations=analysis.iterations)
    chains = run_chains(problem, seed, length, analysis.draws)
    return list(take_draws(problem, chains, analysis.draws, seed))


def pairwise_accuracy(found: Integers, true: Integers) -> dict[str, float]:
    """Over pairs of records, within scans too."""

    def pairs(labels: Integers) -> int:
        sizes = np.unique(labels, return_counts=True)[1]
        return int(sizes @ (sizes - 1) // 2)

    right = pairs(found.astype(np.int64) * (true.max() + 1) + true)
    linked, truly = pairs(found), pairs(true)
    return {
        "precision": right / linked if linked else np.nan,
        "recall": right / truly,
        "f1": 2 * right / (linked + truly),
    }


def _beside_truth(fits: Sequence[Fit], data: DataSet, study: Study) -> list[Row]:
    pooled = pd.concat([fit.draws for fit in fits])
    pooled["tau2"] = pooled["tau"] ** 2
    poor = np.mean([not fit.sound for fit in fits])
    return [
        {"parameter": name, "truth": value, **describe(pooled[name].to_numpy()), "poor_fits": poor}
        for name, value in true_values(data, study).items()
    ]


def true_values(data: DataSet, study: Study) -> dict[str, float]:
    """Of the parameters that mean the same in the fitted model as in the generator."""
    curve, world, history = data.curve, study.world, data.history
    values = {}
    if study.model != "linear":
        effects = (f"beta[{name}]" for name in curve.reference.rasters)
        values = {"alpha": curve.alpha, "beta0": world.truth.beta0}
        values |= {**dict(zip(effects, curve.effects, strict=True)), "gamma": world.truth.gamma}
    if not (world.volume_error or world.truth.spread_power):
        values["tau2"] = world.truth.variance
    area = data.domain.intersection(data.stand.interior)
    growth = np.diff(history.volumes[shapely.contains_xy(area, *history.points.T)])
    survivors = growth[~np.isnan(growth).all(axis=1)]
    return {**values, "mean_growth": float(np.nanmean(survivors, axis=1).mean())}
