"""The linkage samplers: beside the textbook one, and at ten times the paper's size."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from stands import two_scans

from crownlink.config.linkage import Linkage, LinkagePriors
from crownlink.core.posterior import convergence
from crownlink.linkage.chain import run_segment, sampler_for, warm_up
from crownlink.linkage.pairs import PairCounter
from crownlink.linkage.paper.textbook import TextbookChain
from crownlink.linkage.problem import pose_problem
from crownlink.linkage.records import gather_records
from crownlink.linkage.types import Problem

MODELS = ("paper", "demographic")
BOX_MARGIN = 3.0
TEXTBOOK_SWEEPS = 600
TIMED_SWEEPS = 32


def posed(records: int, model: str) -> Problem:
    scans, domain = two_scans(records)
    priors = LinkagePriors.model_validate({"model": model})
    return pose_problem(gather_records(scans, domain), ["a", "b"], domain, priors)


def beside_the_textbook() -> pd.DataFrame:
    """Processor time. Effective samples are the fewer of those of σ and of the number of trees."""
    rows = []

    def add(sampler: str, problem: Problem, seconds: float, *traces: np.ndarray) -> None:
        ess = min(convergence(np.array(trace, float)[None])["ess_bulk"] for trace in traces)
        row = {"Records": len(problem.scan), "Sampler": sampler}
        rows.append(
            {**row, "ms a sweep": 1e3 * seconds / len(traces[0]), "ESS a second": ess / seconds}
        )

    for records in (1_700, 5_000, 15_000):
        problem, seen = posed(records, "paper"), []
        chain = TextbookChain(problem, BOX_MARGIN, np.random.default_rng(1))
        for sweep in range(-100, TEXTBOOK_SWEEPS):
            if sweep == 0:
                seen, started = [], time.process_time()
            chain.sweep()
            seen.append((chain.sigma, np.count_nonzero(np.bincount(chain.labels))))
        add("textbook", problem, time.process_time() - started, *np.transpose(seen))
        for model in MODELS:
            problem = posed(records, model)
            state = run_segment(problem, 1, warm_up(problem, 1, 1, Linkage().warmup), 1, 0).end
            started = time.process_time()
            segment = run_segment(problem, 1, state, 2001, 0)
            add(model, problem, time.process_time() - started, segment.sigma, segment.n_trees)
    return pd.DataFrame(rows)


def _one_size(records: int, model: str) -> dict[str, object]:
    problem = posed(records, model)
    sampler = sampler_for(problem)(problem, warm_up(problem, 1, 1, 60))
    pairs, stamps = PairCounter(len(problem.scan)), []
    for _ in range(TIMED_SWEEPS + 2):
        sampler.sweep()
        pairs.add(sampler.state.labels)
        stamps.append(time.process_time())
    seconds = (stamps[-1] - stamps[1]) / TIMED_SWEEPS
    return {
        "Model": model,
        "Records": len(problem.scan),
        "ms a sweep": 1e3 * seconds,
        "ns a record": 1e9 * seconds / len(problem.scan),
        "Peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def at_ten_times_the_size() -> pd.DataFrame:
    """Each in a process of its own, whose peak memory includes generating and posing."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        jobs = [pool.submit(_one_size, n, model) for model in MODELS for n in (280_000, 2_800_000)]
        return pd.DataFrame(job.result() for job in jobs)
