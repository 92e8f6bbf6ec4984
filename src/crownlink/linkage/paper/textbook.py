"""The paper's own Gibbs sampler, with latent positions drawn and a bounding box.

It is here to be compared with: the scaling figures time it, and the tests take its second
opinion. Beyond the start and the outline of D*, it shares no step with the production sampler.
"""

import math
from collections.abc import Callable

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import compiled
from crownlink.linkage.alignment import to_first_frame
from crownlink.linkage.paper.sampler import PaperSampler
from crownlink.linkage.region import near_border
from crownlink.linkage.types import Problem

# A truncated conditional keeps its value if this many draws miss, which leaves it invariant.
_TRIES = 30


class TextbookChain:
    def __init__(self, problem: Problem, margin: float, rng: np.random.Generator) -> None:
        """`margin` is the box's half-width in metres, and may be infinite."""
        self.problem, self.margin, self.rng = problem, margin, rng
        start = PaperSampler.start(problem, 2, rng)
        labels, self.alignment, self.sigma = start.labels, start.alignment, start.sigma
        founders = np.unique(labels)
        self.labels: Integers = np.searchsorted(founders, labels)
        self.latents = np.zeros((problem.priors.max_trees, 2))
        self.latents[: len(founders)] = self._aligned()[founders]
        self._draw_latents()

    def sweep(self) -> None:
        x, y = self.latents.T.copy()
        self.labels = _draw_labels(self._aligned(), x, y, self.sigma, self.margin, self.rng)
        self._draw_latents()
        self._draw_sigma()
        for scan in range(1, len(self.alignment)):
            self._draw_alignment(scan)

    def _aligned(self) -> Floats:
        return to_first_frame(self.problem.points, self.alignment[self.problem.scan])

    def _draw_latents(self) -> None:
        region, count = self.problem.region, len(self.latents)
        members = np.bincount(self.labels, minlength=count)[:, None]
        sums = np.column_stack(
            [np.bincount(self.labels, axis, count) for axis in self._aligned().T]
        )
        low, high = (
            (region.west.min(), region.strip_edges[0]),
            (region.east.max(), region.strip_edges[-1]),
        )
        pending = np.arange(count)
        for _ in range(_TRIES):
            m = np.maximum(members[pending], 1)
            occupied = self.rng.normal(sums[pending] / m, self.sigma / np.sqrt(m))
            empty = self.rng.uniform(low, high, occupied.shape)
            trial = np.where(members[pending] > 0, occupied, empty)
            outside = near_border(region, trial, 0.0)
            self.latents[pending[~outside]] = trial[~outside]
            if not len(pending := pending[outside]):
                break

    def _draw_sigma(self) -> None:
        priors = self.problem.priors
        shape = priors.variance_shape + len(self.labels)
        scale = (
            priors.variance_scale + ((self._aligned() - self.latents[self.labels]) ** 2).sum() / 2
        )
        bounds = priors.variance_min, priors.variance_max
        self.sigma = math.sqrt(
            _within(lambda: scale / self.rng.gamma(shape), *bounds, self.sigma**2)
        )

    def _draw_alignment(self, scan: int) -> None:
        priors, row, ours = self.problem.priors, self.alignment[scan], self.problem.scan == scan
        seen, latent = self.problem.points[ours], self.latents[self.labels[ours]]
        if bound := priors.rotation_bound:
            (x, y), (u, v) = latent.T, (seen - row[:2]).T
            cosine = (x @ u + y @ v) / self.sigma**2 + priors.rotation_concentration
            sine = (x @ v - y @ u) / self.sigma**2
            mode, concentration = math.atan2(sine, cosine), math.hypot(sine, cosine)
            row[2] = _within(lambda: self.rng.vonmises(mode, concentration), -bound, bound, row[2])
        if priors.translation_sd:
            offsets = seen - to_first_frame(latent, np.array([0, 0, -row[2]]))
            variance = 1 / (len(seen) / self.sigma**2 + 1 / priors.translation_sd**2)
            row[:2] = self.rng.normal(offsets.sum(axis=0) * variance / self.sigma**2, variance**0.5)


def _within(draw: Callable[[], float], low: float, high: float, now: float) -> float:
    trials = (draw() for _ in range(_TRIES))
    return next((trial for trial in trials if low < trial < high), now)


@compiled
def _draw_labels(
    points: Floats, x: Floats, y: Floats, sigma: float, margin: float, rng: np.random.Generator
) -> Integers:
    """Like the authors' code, this looks at every latent to find those in a record's box."""
    labels, inside = np.empty(len(points), np.int64), np.empty(len(x), np.int64)
    weights = np.empty(len(x))
    for record in range(len(points)):
        east, north, reach, found = points[record, 0], points[record, 1], margin / 2, 0
        while found < min(2, len(x)):
            reach, found = 2 * reach, 0
            for latent in range(len(x)):
                if max(abs(x[latent] - east), abs(y[latent] - north)) <= reach:
                    inside[found], weights[found] = (
                        latent,
                        (x[latent] - east) ** 2 + (y[latent] - north) ** 2,
                    )
                    found += 1
        nearest, total = weights[:found].min(), 0.0
        for option in range(found):
            total += math.exp((nearest - weights[option]) / (2 * sigma**2))
            weights[option] = total
        labels[record] = inside[np.searchsorted(weights[:found], total * rng.random())]
    return labels
