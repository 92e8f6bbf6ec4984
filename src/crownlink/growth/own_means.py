"""The trees' own mean growth, in all and by size. Unlike the typical tree's, it needs no model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.size_classes import class_bounds, class_edges, class_label
from crownlink.growth.sample import GrowthSample
from crownlink.growth.sampler.types import Fit
from crownlink.spatial.errors import design_effect, random_shifts

MEAN = "mean_growth"
_LEAST_IN_CLASS = 20


def size_edges(sample: GrowthSample) -> list[float]:
    """The limits between up to five classes, of which none has few trees."""
    sizes, edges = sample.volume[sample.intervals.turn == 0], [0.0]
    for edge in class_edges(sizes).tolist():
        below, above = np.sum((edges[-1] <= sizes) & (sizes < edge)), np.sum(sizes >= edge)
        if min(below, above) >= _LEAST_IN_CLASS:
            edges.append(edge)
    return edges[1:]


def with_own_means(
    fit: Fit, sample: GrowthSample, edges: Sequence[float], rng: np.random.Generator
) -> Fit:
    """The fit with draws of each mean, as if trees were independent, after its first parameter."""
    groups = {name: growth for name, _, growth in _groups(sample, edges)}
    variances = [growth.var(ddof=1) / len(growth) for growth in groups.values()]
    shifts = random_shifts(np.diag(variances), len(fit.draws), rng)
    means = pd.DataFrame([growth.mean() for growth in groups.values()] + shifts, columns=[*groups])
    # These draws are independent, so they have nothing to converge to.
    exact = pd.DataFrame({"r_hat": 1.0, "ess_bulk": float(len(means))}, index=[*groups])
    draws = pd.concat([fit.draws.iloc[:, :1], means, fit.draws.iloc[:, 1:]], axis=1)
    return replace(fit, draws=draws, convergence=pd.concat([fit.convergence, exact]))


def design_effects(sample: GrowthSample, edges: Sequence[float]) -> dict[str, float]:
    """For each mean, how many times its variance is that of independent trees."""
    assert sample.positions is not None
    return {
        name: design_effect(sample.positions[trees], growth)
        for name, trees, growth in _groups(sample, edges)
    }


def _groups(sample: GrowthSample, edges: Sequence[float]) -> Iterator[tuple[str, Booleans, Floats]]:
    """Each mean's name, its trees, and their growth from first sighting to last."""
    intervals = sample.intervals
    growth = np.bincount(intervals.tree, sample.growth * intervals.share) * float(sample.trees)
    sizes = sample.volume[intervals.turn == 0]
    yield MEAN, np.ones(len(growth), bool), growth
    for low, high in class_bounds(np.array(edges)) if edges else ():
        trees = (low <= sizes) & (sizes < high)
        yield f"{MEAN}[{class_label(low, high)}]", trees, growth[trees]
