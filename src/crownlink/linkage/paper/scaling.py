"""The paper's two experiments on the bounding box, with the production sampler beside them."""

import math
import time
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from crownlink.config.linkage import LinkagePriors
from crownlink.config.report import Scaling
from crownlink.core.seeds import random_stream
from crownlink.domain.shape import middle_point
from crownlink.linkage.chain import run_segment, warm_up
from crownlink.linkage.pairs import PairCounter
from crownlink.linkage.paper.textbook import TextbookChain
from crownlink.linkage.problem import pose_problem
from crownlink.linkage.types import Problem

PRODUCTION = "production"
_WARMUP = 100
_TIMED_SWEEPS = 7


def compare_samplers(
    records: pd.DataFrame,
    names: Sequence[str],
    domain: shapely.Geometry,
    priors: LinkagePriors,
    settings: Scaling,
    seed: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The times of a sweep, and the correlations between link probabilities."""
    timed = _square_problems(records, names, domain, priors, settings.sides)
    ((side, compared),) = _square_problems(
        records, names, domain, priors, [settings.correlation_side]
    ).items()
    return _time_sweeps(timed, settings, seed), _correlate_margins(compared, settings, seed).assign(
        side=side
    )


def _square_problems(
    records: pd.DataFrame,
    names: Sequence[str],
    domain: shapely.Geometry,
    priors: LinkagePriors,
    sides: Sequence[float],
) -> dict[float, Problem]:
    """Squares about the middle of the records, all shrunk alike if the largest would not fit."""
    points = records[["x", "y"]].to_numpy()
    priors = priors.model_copy(update={"model": "paper"})
    shrink = min(1, np.ptp(points, axis=0).min() / max(sides))
    middle = middle_point(points)
    problems = {}
    for side in (round(side * shrink) for side in sides):
        centre = np.clip(middle, points.min(axis=0) + side / 2, points.max(axis=0) - side / 2)
        square = domain.intersection(shapely.box(*(centre - side / 2), *(centre + side / 2)))
        inside = shapely.intersects_xy(square, *points.T)
        problems[float(side)] = pose_problem(records[inside], names, square, priors)
    return problems


def _time_sweeps(problems: dict[float, Problem], settings: Scaling, seed: int) -> pd.DataFrame:
    """Processor seconds for one sweep."""
    rows = []
    for side, problem in problems.items():
        facts = {"side": side, "records": len(problem.scan)}
        for margin in (*settings.margins, math.inf):
            chain = TextbookChain(problem, margin, random_stream(seed, "timing"))
            stamps = [time.process_time()]
            for _ in range(_TIMED_SWEEPS):
                chain.sweep()
                stamps.append(time.process_time())
            seconds = float(np.median(np.diff(stamps)))
            rows.append({"sampler": "textbook", **facts, "margin": margin, "seconds": seconds})
        state = warm_up(problem, seed, 1, _WARMUP)
        state = run_segment(problem, 1, state, 1, 0).end  # compiles
        start = time.process_time()
        run_segment(problem, 1, state, 1 + _WARMUP, 0)
        seconds = (time.process_time() - start) / _WARMUP
        rows.append({"sampler": PRODUCTION, **facts, "margin": math.nan, "seconds": seconds})
    return pd.DataFrame(rows)


def _correlate_margins(problem: Problem, settings: Scaling, seed: int) -> pd.DataFrame:
    """Between the samplers' link probabilities, over all pairs of records, as in the paper."""
    counts = {}
    for margin in (*settings.correlation_margins, math.inf):
        chain = TextbookChain(problem, margin, random_stream(seed, "margin", str(margin)))
        pairs = PairCounter(len(problem.scan))
        for sweep in range(_WARMUP + settings.sweeps):
            chain.sweep()
            if sweep >= _WARMUP:
                pairs.add(chain.labels)
        counts[f"{margin:g} m" if margin < math.inf else "no box"] = pairs.counts()
    start = warm_up(problem, seed, 1, _WARMUP)
    counts[PRODUCTION] = run_segment(problem, 1, start, settings.sweeps, 0).pair_counts
    table = pd.DataFrame(
        {name: pd.Series(rows[:, 2], [rows[:, 0], rows[:, 1]]) for name, rows in counts.items()}
    )

    # Most pairs are never linked, and enter only through their number.
    values, pairs_in_all = table.fillna(0), math.comb(len(problem.scan), 2)
    covariance = values.T @ values - np.outer(values.sum(), values.sum()) / pairs_in_all
    sd = np.sqrt(np.diag(covariance))
    matrix = (covariance / np.outer(sd, sd)).rename_axis(index="sampler", columns="other")
    return matrix.stack().reset_index(name="correlation")
