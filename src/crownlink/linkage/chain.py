"""Run a chain, or carry one on. Where it is cut into segments has no effect on its draws."""

from dataclasses import replace

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.progress import with_progress
from crownlink.core.seeds import random_stream
from crownlink.linkage.demographic.sampler import DemographicSampler
from crownlink.linkage.pairs import PairCounter, summed
from crownlink.linkage.paper.sampler import PaperSampler
from crownlink.linkage.sampler import Sampler
from crownlink.linkage.schedule import sweeps_to_keep
from crownlink.linkage.spells import spare_records
from crownlink.linkage.types import ChainState, Problem, Segment
from crownlink.linkage.unlinked import UnlinkedSampler


def sampler_for(problem: Problem) -> type[Sampler]:
    if not spare_records(problem.scan):
        return UnlinkedSampler
    return DemographicSampler if problem.demography else PaperSampler


def warm_up(problem: Problem, seed: int, chain: int, sweeps: int) -> ChainState:
    kind = sampler_for(problem)
    purpose = f"linkage, block {problem.block}" if problem.block else "linkage"
    sampler = kind(problem, kind.start(problem, chain, random_stream(seed, purpose, chain)))
    for _ in with_progress(range(sweeps), f"Chain {chain}, warm-up"):
        sampler.sweep(is_warming_up=True)
    return sampler.checkpoint()


def run_segment(problem: Problem, chain: int, start: ChainState, until: int, keep: int) -> Segment:
    """Sweep on from `start` until the chain has `until` sweeps, of which it keeps `keep`."""
    sampler = sampler_for(problem)(problem, start)
    state, length = sampler.state, until - start.sweeps
    sigma, n_trees = np.empty(length), np.empty(length, np.int64)
    alignment = np.empty((length, *state.alignment.shape))
    counts: dict[str, Floats] = {name: np.empty(length) for name in sampler.counts()}
    pairs = PairCounter(len(state.labels))
    wanted = [sweep for sweep in sorted(sweeps_to_keep(until, keep)) if sweep >= start.sweeps]
    places = {sweep: place for place, sweep in enumerate(wanted)}
    kept = np.empty((len(wanted), len(state.labels)), np.int32)
    for step, sweep in enumerate(with_progress(range(start.sweeps, until), f"Chain {chain}")):
        n_trees[step] = sampler.sweep()
        sigma[step], alignment[step] = state.sigma, state.alignment
        for name, count in sampler.counts().items():
            counts[name][step] = count
        pairs.add(state.labels)
        if sweep in places:
            kept[places[sweep]] = state.labels
    state.sweeps = until
    return Segment(
        chain=chain,
        end=sampler.checkpoint(),
        sigma=sigma,
        n_trees=n_trees,
        alignment=alignment,
        pair_counts=pairs.counts(),
        kept_sweeps=np.array(wanted, np.int64),
        kept_labels=kept,
        counts=counts,
        fate_counts=sampler.fates,
        block=problem.block,
    )


def joined(earlier: Segment, later: Segment, keep: int) -> Segment:
    """The segment that running both at once would have given."""

    def both(name: str) -> np.ndarray:
        return np.concatenate([getattr(earlier, name), getattr(later, name)])

    is_kept = np.isin(both("kept_sweeps"), sweeps_to_keep(later.end.sweeps, keep))
    return replace(
        later,
        sigma=both("sigma"),
        n_trees=both("n_trees"),
        alignment=both("alignment"),
        pair_counts=summed(both("pair_counts")),
        kept_sweeps=both("kept_sweeps")[is_kept],
        kept_labels=both("kept_labels")[is_kept],
        counts={name: np.append(earlier.counts[name], ours) for name, ours in later.counts.items()},
        fate_counts=earlier.fate_counts + later.fate_counts,
    )
