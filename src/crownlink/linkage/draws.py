"""The k draws of the linkage that downstream models are fitted to."""

from collections.abc import Iterator, Sequence

import numpy as np

from crownlink.core.seeds import random_stream
from crownlink.linkage.clusters import align_into, draw_positions
from crownlink.linkage.schedule import sweeps_to_keep
from crownlink.linkage.types import LinkageDraw, Problem, Segment


def take_draws(
    problem: Problem, chains: Sequence[Sequence[Segment]], how_many: int, seed: int
) -> Iterator[LinkageDraw]:
    """Chains take turns, so the first draws are the same whatever `how_many` is."""
    aligned = np.empty_like(problem.points)
    ranking = sweeps_to_keep(chains[0][-1].end.sweeps, how_many)
    for draw in range(how_many):
        sweep = ranking[draw // len(chains)]
        segment = next(s for s in chains[draw % len(chains)] if sweep < s.end.sweeps)
        labels = segment.kept_labels[segment.kept_sweeps.tolist().index(sweep)]
        from_end = sweep - segment.end.sweeps
        align_into(aligned, problem.points, problem.scan, segment.alignment[from_end])
        tree = np.cumsum(labels == np.arange(len(labels)), dtype=np.int32)[labels] - 1
        members = np.bincount(tree)
        means = np.column_stack([np.bincount(tree, axis) / members for axis in aligned.T])
        rng = random_stream(seed, "positions", draw)
        positions = draw_positions(means, members, segment.sigma[from_end], problem.region, rng)
        yield LinkageDraw(tree, positions + problem.centre)
