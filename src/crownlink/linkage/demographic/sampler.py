"""One chain of the demographic model."""

import math

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.linkage.clusters import align_into
from crownlink.linkage.conditionals import update_alignment
from crownlink.linkage.demographic.attention import PHASES, attention_to, refocus
from crownlink.linkage.demographic.exchange import swap_neighbours
from crownlink.linkage.demographic.forest import count_fates, pieces_of, plant
from crownlink.linkage.demographic.hamiltonian import (
    FIRST_STEP,
    axes_for,
    curvature_at,
    hamiltonian_move,
    tuned,
)
from crownlink.linkage.demographic.links import list_links
from crownlink.linkage.demographic.options import room_for_options
from crownlink.linkage.demographic.parameters import (
    update_levels,
    update_shares,
    update_variances,
)
from crownlink.linkage.demographic.reassign import reassign_records
from crownlink.linkage.demographic.regroup import patches_of, regroup_patches
from crownlink.linkage.demographic.setup import set_up
from crownlink.linkage.demographic.slide import shears_for, slide
from crownlink.linkage.demographic.split_merge import split_and_merge
from crownlink.linkage.demographic.start import starting_parameters
from crownlink.linkage.demographic.statistics import empty_statistics, gather
from crownlink.linkage.demographic.types import WIDE, Parameters
from crownlink.linkage.demographic.weights import empty_tables, fill_tables, forget_weights
from crownlink.linkage.sampler import Sampler
from crownlink.linkage.start import dispersed_alignment
from crownlink.linkage.types import ChainState, Problem

_REFOCUS_EVERY = 10
_RESHAPE_EVERY = 20
# The names under which checkpoints store the Hamiltonian move's tuning.
_AXES, _STEP = "glide_axes", "glide_step"
# Where many links are in doubt the parts of the mixtures overlap, so their parameters mix slowly,
# and records that were quiet in warm-up come to matter. So between these shares of lively records,
# each pair of figures for a sweep goes from its first to its second.
_LIVELY_SHARES = (0.03, 0.12)
_UPDATES = (0.5, 1.0)
_MOST_PATCHES = (30, 80)
_DOUBLINGS_OF_QUIET_RECORDS = (0, 1)
# How seldom each kind of move is tried where it is quiet.
_QUIET_EVERY = {"records": 16, "pairs": 32, "crowns": 16}
_PATCHES_FOR_A_SPLIT = 0.2


class DemographicSampler(Sampler):
    has_weights: bool
    """Whether the forest's cached weights are those of the present parameters."""

    @staticmethod
    def start(problem: Problem, chain: int, rng: np.random.Generator) -> ChainState:
        """A state in which every record is alone. The first sweep links them."""
        alignment, sigma = dispersed_alignment(problem, chain, rng)
        setup, is_eager = set_up(problem), chain % 2 == 0
        now = starting_parameters(setup, problem.scan, len(alignment), sigma, is_eager)
        labels = np.arange(len(problem.scan), dtype=np.int32)
        further = {**now._asdict(), "is_piece": np.zeros(len(labels), bool)}
        rng_state = dict(rng.bit_generator.state)
        return ChainState(0, labels, alignment, sigma, rng_state, alignment.copy(), 0.0, further)

    def __init__(self, problem: Problem, state: ChainState) -> None:
        super().__init__(problem, state)
        setup, further, scans = set_up(problem), self.state.further, len(state.alignment)
        marks, sizes, self.hyper = setup.marks.copy(), setup.sizes, setup.hyper
        self.parameters = Parameters(*(further[name] for name in Parameters._fields))
        labels, is_piece = self.state.labels, further["is_piece"]
        self.forest = plant(marks, setup.cut_off, problem.scan, labels, is_piece)
        self.across, self.within = setup.across, setup.within
        owners = np.repeat(np.arange(len(marks), dtype=np.int32), np.diff(self.within.starts))
        self.pairs = np.column_stack([owners, self.within.records])
        moves = {"records": len(marks), "pairs": len(owners), "crowns": len(marks)}
        self.to_records, self.to_pairs, self.to_crowns = self.attentions = [
            attention_to(further.setdefault(f"lively_{kind}", np.ones(moves[kind], bool)), every)
            for kind, every in _QUIET_EVERY.items()
        ]
        self.sweeps_warmed = self.splits = self.misses = 0
        self.curvature: Floats | None = None
        self.options = room_for_options(self.across)
        self.patches = patches_of(setup.nearest)
        self.tables = empty_tables(sizes, scans)
        self.sums = empty_statistics(scans, len(sizes.crown_area))
        self.fates = np.zeros((len(marks), 3), np.int32)
        self.is_core = np.ones(len(marks), bool) if problem.is_core is None else problem.is_core
        self.offsets = np.zeros(len(marks))
        self.apply_parameters()

    def checkpoint(self) -> ChainState:
        self.state.further["is_piece"] = pieces_of(self.forest)
        return super().checkpoint()

    def sweep(self, is_warming_up: bool = False) -> int:
        self.move_records()
        updates = int(self._by_doubt(_UPDATES) + self.rng.random())
        if is_warming_up:
            updates = max(updates, 1)
        for _ in range(updates):
            self.move_mixtures(is_warming_up)
            self.update_parameters()
        if is_warming_up:
            self.sweeps_warmed += 1
            for attention in self.attentions:
                if self.sweeps_warmed == _REFOCUS_EVERY:  # the first sweeps moved everything
                    attention.activity[:] = 0
                elif self.sweeps_warmed % _REFOCUS_EVERY == 0:
                    refocus(attention)
            if self.sweeps_warmed % _RESHAPE_EVERY == 0:
                self._find_axes()
        trees, self.splits, self.misses = count_fates(self.forest, self.fates, self.is_core)
        return trees

    def counts(self) -> dict[str, float]:
        missed = {"n_missed": self.misses} if len(self.state.alignment) > 2 else {}
        return {"n_split": self.splits, **missed}

    def move_records(self) -> None:
        """Run the four moves on the linkage, each as often as the schedule says."""
        problem, forest, tables, rng = self.problem, self.forest, self.tables, self.rng
        if not self.has_weights:
            forget_weights(forest, tables)
            self.has_weights = True
        phase = int(rng.random() * PHASES)
        across, options = self.across, self.options
        every = self.to_records.every // 2 ** round(self._by_doubt(_DOUBLINGS_OF_QUIET_RECORDS))
        to_records = self.to_records._replace(every=every)
        reassign_records(forest, tables, across, options, to_records, phase, rng)
        swap_neighbours(forest, tables, self.pairs, self.to_pairs, phase, rng)
        split_and_merge(forest, tables, across, self.within, options, self.to_crowns, phase, rng)
        # A patch costs as much as a sweep over 200 records.
        now, affordable = self.parameters, self._by_doubt(_MOST_PATCHES) + len(problem.scan) / 5000
        splits = (now.expected_trees.sum(axis=(0, 1)) @ now.split) * len(now.expected_trees)
        patches = rng.poisson(min(_PATCHES_FOR_A_SPLIT * splits, affordable))
        regroup_patches(forest, tables, self.patches, patches, rng)

    def _by_doubt(self, figures: tuple[float, float]) -> float:
        """The first where few records are lively, and the second where many are."""
        lively = np.count_nonzero(self.to_records.is_lively) / len(self.offsets)
        return float(np.interp(lively, _LIVELY_SHARES, figures))

    def move_mixtures(self, is_warming_up: bool = False) -> None:
        """Make the shear and Hamiltonian moves, once there are axes. Version 0.1 found none."""
        further = self.state.further
        if _AXES not in further:
            return
        links, step = list_links(self.forest, self.tables), float(further[_STEP])
        now, hyper, rng = self.parameters, self.hyper, self.rng
        density = slide(now, links, hyper, further["slide_shears"], rng)
        chance = hamiltonian_move(now, links, density, hyper, further[_AXES], step, rng)
        fill_tables(self.tables, self.parameters, self.problem.region.area)
        self.has_weights = False
        if is_warming_up:
            further[_STEP] = tuned(step, chance)

    def _find_axes(self) -> None:
        now, further = self.parameters, self.state.further
        latest = curvature_at(now, links := list_links(self.forest, self.tables))
        self.curvature = latest if self.curvature is None else 0.7 * self.curvature + 0.3 * latest
        further[_AXES] = axes_for(self.curvature, now, self.hyper)
        further["slide_shears"] = shears_for(now, links, further[_AXES])
        further.setdefault(_STEP, FIRST_STEP)

    def update_parameters(self) -> None:
        """Draw all parameters and the alignment, given the linkage."""
        now, sums, rng = self.parameters, self.sums, self.rng
        totals: Floats
        for totals in sums:
            totals.fill(0)
        points = self.problem.points
        links = gather(self.forest, self.tables, points, sums, self.offsets, rng)
        update_shares(now, sums, self.hyper, rng)
        update_variances(now, sums, self.hyper, rng)
        update_levels(now, sums, rng)
        moments = np.einsum("pc,pcabm->abm", 1 / now.variance[: WIDE + 1], sums.moments)
        update_alignment(self.state.alignment, self.is_free, moments, self.problem.priors, rng)
        self.state.sigma = self._typical_sigma(self.offsets[:links])
        self.apply_parameters()

    def apply_parameters(self) -> None:
        """Bring the records' positions and the weights' tables up to date."""
        problem = self.problem
        align_into(self.forest.marks, problem.points, problem.scan, self.state.alignment)
        fill_tables(self.tables, self.parameters, problem.region.area)
        self.has_weights = False

    def _typical_sigma(self, offsets: Floats) -> float:
        """The sd of the Gaussian errors that would give the links their median offset.

        The mixture's own variances trade off against its shares, and so say little one by one.
        """
        if not len(offsets):
            return self.state.sigma
        # The Bayesian bootstrap's draw of a median.
        rank = self.rng.binomial(len(offsets) - 1, 0.5)
        offsets.partition(rank)
        return math.sqrt(max(offsets[rank] / (4 * math.log(2)), self.problem.priors.variance_min))
