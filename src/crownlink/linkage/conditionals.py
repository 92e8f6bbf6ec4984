"""Draws of the shifts, rotations and variances that both linkage models share."""

import math

import numpy as np

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.compiled import compiled
from crownlink.linkage.types import Priors


@compiled
def update_alignment(
    alignment: Floats, is_free: Booleans, moments: Floats, priors: Priors, rng: np.random.Generator
) -> None:
    """Alignments enter the log likelihood as −½ Σ w |a′ − b′|², over pairs of points a and b that
    are moved to the first scan's frame.

    For each two scans, `moments` holds Σw, Σw a, Σw b and Σw a b̄, with points as complex numbers
    in their own scans' frames. Rows past the last scan are for points in the first one's frame.
    """
    for scan in range(1, len(alignment)):
        if not is_free[scan]:
            continue
        # The same sums, of this scan's points y and their partners s in the first frame.
        sum_w, sum_y, sum_s, sum_ys = 0.0, 0j, 0j, 0j
        for other in range(len(moments)):
            if other == scan:
                continue
            ours, theirs = moments[scan, other], moments[other, scan]
            w, y, s = (ours[0] + theirs[0]).real, ours[1] + theirs[2], ours[2] + theirs[1]
            tx, ty, theta = alignment[other if other < len(alignment) else 0]
            shift, turn = complex(tx, ty), complex(math.cos(theta), math.sin(theta))
            sum_w, sum_y = sum_w + w, sum_y + y
            sum_s += (s - w * shift) * turn.conjugate()
            sum_ys += (ours[3] + theirs[3].conjugate() - y * shift.conjugate()) * turn

        row = alignment[scan]
        if priors.rotation_bound > 0:
            pull = sum_ys - complex(row[0], row[1]) * sum_s.conjugate()
            row[2] = _slice_von_mises(
                row[2], pull + priors.rotation_concentration, priors.rotation_bound, rng
            )
        if priors.translation_sd > 0:
            variance = 1 / (sum_w + 1 / priors.translation_sd**2)
            mean = (sum_y - complex(math.cos(row[2]), math.sin(row[2])) * sum_s) * variance
            row[0] = mean.real + math.sqrt(variance) * rng.standard_normal()
            row[1] = mean.imag + math.sqrt(variance) * rng.standard_normal()


# Both conditionals are truncated, at times far out in a tail, where rejection would never end.
# Slice sampling from the whole interval is exact there, and nearly independent elsewhere.


@compiled
def draw_variance(
    variance: float, shape: float, scale: float, least: float, most: float, rng: np.random.Generator
) -> float:
    """Inverse gamma, between `least` and `most`."""
    low, high = math.log(least), math.log(most)
    now = min(max(math.log(variance), low), high)
    drop = rng.standard_exponential()
    while True:
        trial = low + (high - low) * rng.random()
        if shape * (trial - now) + scale * math.exp(-now) * math.expm1(now - trial) <= drop:
            return math.exp(trial)
        low, high = (trial, high) if trial < now else (low, trial)


@compiled
def _slice_von_mises(now: float, pull: complex, bound: float, rng: np.random.Generator) -> float:
    """Density ∝ exp(|pull| cos(θ − arg pull)) on [−bound, bound]."""
    mode = math.atan2(pull.imag, pull.real)
    low, high = -bound, bound
    drop = rng.standard_exponential()
    while True:
        trial = low + (high - low) * rng.random()
        # A difference of cosines as a product, since |pull| can be 1e12.
        if 2 * abs(pull) * math.sin((trial + now) / 2 - mode) * math.sin((trial - now) / 2) <= drop:
            return trial
        low, high = (trial, high) if trial < now else (low, trial)
