"""One chain of the paper's model."""

import math

import numpy as np
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats, Integers
from crownlink.linkage.alignment import to_first_frame
from crownlink.linkage.clusters import align_into
from crownlink.linkage.conditionals import draw_variance, update_alignment
from crownlink.linkage.neighbours import find_neighbours
from crownlink.linkage.paper.parameters import gather
from crownlink.linkage.paper.reassign import REACH_IN_SIGMAS, clusters_of, reassign_records
from crownlink.linkage.sampler import Sampler
from crownlink.linkage.spells import parted
from crownlink.linkage.start import dispersed_alignment
from crownlink.linkage.types import ChainState, Problem


class PaperSampler(Sampler):
    @staticmethod
    def start(problem: Problem, chain: int, rng: np.random.Generator) -> ChainState:
        alignment, sigma = dispersed_alignment(problem, chain, rng)
        aligned = parted(to_first_frame(problem.points, alignment[problem.scan]), problem.scan)
        labels = _link_to_nearest(aligned, problem.scan, 3 * sigma, problem.priors.max_trees)
        rng_state = dict(rng.bit_generator.state)
        return ChainState(0, labels, alignment, sigma, rng_state, alignment.copy(), 0.0)

    def __init__(self, problem: Problem, state: ChainState) -> None:
        super().__init__(problem, state)
        self.farthest = float(np.hypot(*problem.points.T).max())
        self.neighbours = find_neighbours(problem, state.list_alignment, state.list_radius)
        # Room for σ and the alignment to wander before the neighbour lists are rebuilt.
        self.slack = 1.02 + min(5 / math.sqrt(len(problem.scan)), 0.2)
        self.clusters = clusters_of(self.state.labels)
        self.moments = np.zeros((len(state.alignment) + 1, len(state.alignment) + 1, 4), complex)

    def sweep(self, is_warming_up: bool = False) -> int:
        problem, state, priors, rng = self.problem, self.state, self.problem.priors, self.rng
        self._refresh_lists(may_shrink=is_warming_up)
        align_into(self.clusters.aligned, problem.points, problem.scan, state.alignment)
        n_trees = reassign_records(
            self.clusters, state.sigma, self.neighbours, problem.region, priors.max_trees, rng
        )
        self.moments.fill(0)
        freedom, squares = gather(
            self.clusters,
            problem.points,
            problem.scan,
            state.sigma,
            self.neighbours.near_border,
            problem.region,
            self.moments,
            rng,
        )
        shape, scale = priors.variance_shape + freedom, priors.variance_scale + squares / 2
        bounds = priors.variance_min, priors.variance_max
        # A slice from far out in one tail can land as far out in the other. From a start with σ
        # too small, that would be in the false mode where links are chance.
        variance = scale / shape if is_warming_up else state.sigma**2
        state.sigma = math.sqrt(draw_variance(variance, shape, scale, *bounds, rng))
        self.moments /= state.sigma**2
        update_alignment(state.alignment, self.is_free, self.moments, priors, rng)
        return n_trees

    def _refresh_lists(self, may_shrink: bool) -> None:
        state = self.state
        drift = max(
            math.hypot(tx, ty) + abs(turn) * self.farthest
            for tx, ty, turn in (state.alignment - state.list_alignment).tolist()
        )
        reach = REACH_IN_SIGMAS * state.sigma
        too_tight = reach + 2 * drift > state.list_radius
        too_loose = may_shrink and state.list_radius > reach * self.slack**2
        if too_tight or too_loose:
            # After warm-up the radius only grows, so that rebuilding soon stops.
            outgrown = 0.0 if may_shrink else state.list_radius * 1.02
            state.list_radius = max(reach * self.slack, outgrown)
            state.list_alignment = state.alignment.copy()
            self.neighbours = find_neighbours(self.problem, state.alignment, state.list_radius)


def _link_to_nearest(points: Floats, scan: Integers, reach: float, max_trees: int) -> Integers:
    """Records within `reach` of a cluster join it, as must the nearest others to stay within N."""
    by_size = np.argsort(-np.bincount(scan), kind="stable")
    founders = np.flatnonzero(scan == by_size[0])
    if len(founders) > max_trees:
        founders = founders[np.linspace(0, len(founders) - 1, max_trees).astype(int)]
    for index in by_size[1:]:
        records = np.flatnonzero(scan == index)
        distance, _ = KDTree(points[founders]).query(points[records])
        farthest = np.argsort(-distance, kind="stable")[: max_trees - len(founders)]
        founders = np.concatenate([founders, records[farthest[distance[farthest] > reach]]])
    _, first, cluster = np.unique(
        KDTree(points[founders]).query(points)[1], return_index=True, return_inverse=True
    )
    return first[cluster].astype(np.int32)
