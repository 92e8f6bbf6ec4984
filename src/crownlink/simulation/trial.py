"""One data set: generate it, analyse it by each method with the production code, and score it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from crownlink.config.growth import FitName
from crownlink.config.linkage import Sampling
from crownlink.config.study import Study
from crownlink.core.arrays import Integers
from crownlink.core.outlines import interior
from crownlink.core.posterior import describe
from crownlink.core.seeds import random_stream
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.fitting.averaging import Averaging, Rows
from crownlink.fitting.nuts import Fit
from crownlink.history.history import history_of
from crownlink.history.stand import Stand
from crownlink.linkage.linking import Linking
from crownlink.linkage.nearest import match_nearest
from crownlink.linkage.records import gather_records
from crownlink.linkage.types import LinkageDraw
from crownlink.outcomes.common.papers_growth import PapersGrowth
from crownlink.paper.curves.michaelis_menten import MichaelisMenten
from crownlink.paper.model import PaperModel
from crownlink.paper.posterior import FAMILIES
from crownlink.simulation.arrivals import ArrivalProcess
from crownlink.simulation.history import Curve, History, live
from crownlink.simulation.later_records import with_later_records_apart
from crownlink.simulation.reference import ReferenceStand
from crownlink.simulation.scanning import scan_history

Row = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    density: float
    noise: float
    alpha: float
    dataset: int

    @classmethod
    def in_cell(
        cls, reference: ReferenceStand, stand: str, noise: float, alpha: float, dataset: int
    ) -> Self:
        """`stand` is a density as text, or "own" for that of the user's reference."""
        density = round(reference.density, 4) if stand == "own" else float(stand)
        return cls(density, noise, alpha, dataset)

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
    terms = Terms(dict.fromkeys(reference.rasters, (0.0, 1.0)))
    layers = CovariateLayers(reference.rasters, records[[]], terms)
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
        draws = link(data, trial, method, study, seed)
        if method != "tl":
            accuracy = pd.DataFrame(pairwise_accuracy(d.tree, data.true_tree) for d in draws)
            scores.append({**labels, **accuracy.mean()})
        # One stream serves all of a method's fits, which always run in one job.
        rng = trial.stream(seed, "growth", method)
        name, outcome = FitName(method, study.model), PapersGrowth()
        averaging = Averaging(
            name, outcome, PaperModel, study.form, lambda *_, rng=rng: rng, is_trial=True
        )
        linkages = (growth_rows(data.stand, draw, method, study) for draw in draws)
        if name.is_averaged:
            estimate = averaging.run(linkages, study.samples)
        else:
            full = averaging.pilot(next(linkages))
            estimate = averaging.single(averaging.described(full), full.setup)
        fits = [fit for fit, _ in estimate.fitted]
        estimates += [{**labels, **row} for row in _beside_truth(fits, data, study)]
    return scores, estimates


def link(data: DataSet, trial: Trial, method: str, study: Study, seed: int) -> list[LinkageDraw]:
    """The method's one linkage, or its k draws."""
    records, analysis = data.stand.records, study.analysis
    if method == "tl":
        trees, tree = np.unique(data.true_tree, return_inverse=True)
        return [LinkageDraw(tree, data.history.points[trees])]
    if method == "ndm":
        return [match_nearest(records[["x", "y"]].to_numpy(), records["scan"].to_numpy())]
    names = [str(scan + 1) for scan in range(study.world.scans)]
    priors = study.paper if method == "la" else study.demographic
    length = Sampling(chains=1, warmup=analysis.warmup, iterations=analysis.iterations)
    seed = int(trial.stream(seed, method).integers(2**62))
    linking = Linking.pose(records, names, data.domain, priors).sample(seed, length, analysis.draws)
    return list(linking.draws(analysis.draws, seed))


def growth_rows(stand: Stand, draw: LinkageDraw, method: str, study: Study) -> Rows:
    """What the method fits in one linkage."""
    history = history_of(stand, draw)
    if method == "la" and study.analysis.later_records == "apart":
        history = with_later_records_apart(history)
    return PapersGrowth().rows(history)


def pairwise_accuracy(found: Integers, true: Integers) -> dict[str, float]:
    """Precision, recall and F1 over pairs of records, within scans too."""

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
    """The values of the parameters that mean the same in the fitted model as in the generator."""
    curve, world, history = data.curve, study.world, data.history
    values = {}
    if FAMILIES[study.model].curve is MichaelisMenten:
        effects = (f"beta[{name}]" for name in curve.reference.rasters)
        values = {"alpha": curve.alpha, "beta0": world.truth.beta0}
        values |= {**dict(zip(effects, curve.effects, strict=True)), "gamma": world.truth.gamma}
    if not (world.volume_error or world.truth.spread_power):
        values["tau2"] = world.truth.variance
    area = data.domain.intersection(data.stand.interior)
    growth = np.diff(history.volumes[shapely.contains_xy(area, *history.points.T)])
    survivors = growth[~np.isnan(growth).all(axis=1)]
    return {**values, "mean_growth": float(np.nanmean(survivors, axis=1).mean())}
