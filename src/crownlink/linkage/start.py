"""Dispersed starts for the chains: without them R-hat would mean little."""

import math

import numpy as np
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats, Integers
from crownlink.core.few import is_handful
from crownlink.linkage.alignment import to_first_frame
from crownlink.linkage.spells import free_scans, parted
from crownlink.linkage.types import Problem

# The median distance between two records of one tree, in units of σ.
_MEDIAN_DISTANCE = 2 * math.sqrt(math.log(2))


def rough_sigma(aligned: Floats, scan: Integers) -> float:
    """From the distances between the scans' records, or 0 where there is nothing to link."""
    is_anchor = ~free_scans(scan, scan.max() + 1)[scan]
    if is_anchor.all():
        return 0.0
    apart = parted(aligned, scan)
    first, later = apart[is_anchor], apart[~is_anchor]
    if is_handful(len(first), len(later)):  # most of the later ones then have no partner
        first, later = later, first
    distance, _ = KDTree(first).query(later)
    return float(np.median(distance)) / _MEDIAN_DISTANCE


def dispersed_alignment(
    problem: Problem, chain: int, rng: np.random.Generator
) -> tuple[Floats, float]:
    """An alignment and σ. That is too small for odd chains, and too large for even ones."""
    priors, scan = problem.priors, problem.scan
    aligned = to_first_frame(problem.points, problem.rough_alignment[scan])
    # Dense stands have a false mode at σ's upper bound, where links are chance. It traps chains
    # that start above about twice the true σ.
    factor = rng.uniform(0.3, 0.5) if chain % 2 else rng.uniform(1.25, 1.5)
    variance = (factor * rough_sigma(aligned, scan)) ** 2
    sigma = math.sqrt(np.clip(variance, priors.variance_min, priors.variance_max))

    alignment = problem.rough_alignment.copy()
    later = alignment[1:]
    later[:, :2] += rng.normal(0, min(sigma / 2, priors.translation_sd), (len(later), 2))
    turn = rng.normal(0, sigma / 2 / max(np.abs(aligned).max(), 1), len(later))
    later[:, 2] = np.clip(later[:, 2] + turn, -priors.rotation_bound, priors.rotation_bound)
    is_free = free_scans(scan, len(alignment))
    return np.where(is_free[:, None], alignment, problem.rough_alignment), sigma
