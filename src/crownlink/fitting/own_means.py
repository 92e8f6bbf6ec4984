"""The subjects' own mean response, in all and by size. Unlike the median, it needs no model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.few import widening_for
from crownlink.core.size_classes import class_bounds, class_edges, class_label
from crownlink.fitting.nuts import Fit
from crownlink.fitting.sample import Sample
from crownlink.spatial.errors import design_effect, random_shifts

MEAN = "mean_growth"
_LEAST_IN_CLASS = 20


def size_edges(sample: Sample) -> list[float]:
    """The limits between up to five classes, of which none has few subjects."""
    sizes, edges = sample.size[sample.intervals.turn == 0], [0.0]
    for edge in class_edges(sizes).tolist():
        below, above = np.sum((edges[-1] <= sizes) & (sizes < edge)), np.sum(sizes >= edge)
        if min(below, above) >= _LEAST_IN_CLASS:
            edges.append(edge)
    return edges[1:]


def with_own_means(
    fit: Fit, sample: Sample, edges: Sequence[float], rng: np.random.Generator
) -> Fit:
    """The fit with draws of each mean, taking subjects as independent, after its first column."""
    groups = {name: change for name, _, change in _groups(sample, edges)}
    variances = [
        change.var(ddof=1) / len(change) * widening_for(len(change)) ** 2
        for change in groups.values()
    ]
    shifts = random_shifts(np.diag(variances), len(fit.draws), rng)
    means = pd.DataFrame([change.mean() for change in groups.values()] + shifts, columns=[*groups])
    # These draws are independent, so they have nothing to converge to.
    exact = pd.DataFrame({"r_hat": 1.0, "ess_bulk": float(len(means))}, index=[*groups])
    draws = pd.concat([fit.draws.iloc[:, :1], means, fit.draws.iloc[:, 1:]], axis=1)
    return replace(fit, draws=draws, convergence=pd.concat([fit.convergence, exact]))


def design_effects(sample: Sample, edges: Sequence[float]) -> dict[str, float]:
    """Find how many times each mean's variance is that of independent subjects."""
    assert sample.positions is not None
    return {
        name: design_effect(sample.positions[subjects], change)
        for name, subjects, change in _groups(sample, edges)
    }


def _groups(sample: Sample, edges: Sequence[float]) -> Iterator[tuple[str, Booleans, Floats]]:
    """Each mean's name, its subjects, and their annual change from first to last."""
    intervals = sample.intervals
    change = np.bincount(intervals.subject, sample.response * intervals.share) * float(
        sample.subjects
    )
    sizes = sample.size[intervals.turn == 0]
    yield MEAN, np.ones(len(change), bool), change
    for low, high in class_bounds(np.array(edges)) if edges else ():
        subjects = (low <= sizes) & (sizes < high)
        yield f"{MEAN}[{class_label(low, high)}]", subjects, change[subjects]
