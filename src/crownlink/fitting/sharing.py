"""Share the pilot's draws among the linkages, whose posteriors differ by little but a shift.

The shift is the one that gives this linkage's log density the same gradient as the pilot's had, at
a few of the draws. What no shift can match is the difference in shape. Where that is not small,
nothing is shared, and the linkage gets a chain of its own.
"""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.errors import StanError
from crownlink.core.posterior import convergence_table
from crownlink.fitting.nuts import Sampler
from crownlink.fitting.whitening import Whitening

log = logging.getLogger(__name__)

_MEASURED = 400
# A large sample's posterior has one plain shape, and a small sample's probes are cheap.
_FEWEST_PROBES, _MOST_PROBES, _ROWS_PROBED = 8, 48, 200_000
_ROUGH_PROBES, _MOST_STEPS = 2, 5
# These are in the posterior's sds. The first is Monte Carlo error that no pooling averages out.
_LARGEST_ERROR_OF_MEAN = 0.03
_SETTLED, _FARTHEST = 0.5, 10.0
# The sd of the gradients' difference in any coordinate, which sets the error of the shift.
_LARGEST_MISFIT = 0.4
# The sd of the log ratio of the densities. No mean is off by more, in sds, and most by far less.
_LARGEST_LOG_RATIO = 0.25


@dataclass(frozen=True)
class Shared:
    """The pilot's draws, whitened and in random order."""

    z: Floats
    densities: Floats
    """With `gradients`, the pilot's log density at the first of the draws."""
    gradients: Floats
    correction: Floats
    """The shift that takes most of the Monte Carlo error out of the draws' mean."""

    @classmethod
    def of(
        cls, sampler: Sampler, whitening: Whitening, points: Floats, rng: np.random.Generator
    ) -> Self | None:
        """From points shaped (chain, draw, coordinate). None if their mean is too uncertain."""
        in_order = whitening.whiten(np.concatenate(points))
        z, ess = rng.permutation(in_order), convergence_table(in_order.reshape(points.shape))
        sampler.use(whitening)
        densities, gradients = sampler.gradients_at(z[:_MEASURED])
        # A gradient's mean is 0, and in a standard normal it is −z. So their sum has the mean of z,
        # with far less noise.
        steadied = z[:_MEASURED] + gradients
        precisions = len(steadied) / steadied.var(axis=0), ess["ess_bulk"] / z.var(axis=0)
        error = np.maximum(*precisions) ** -0.5
        log.info("The mean of the pilot's draws has an error of up to %.3f sd", error.max())
        if not error.max() <= _LARGEST_ERROR_OF_MEAN:
            return None
        correction = (steadied.mean(axis=0) - z.mean(axis=0)) * precisions[0] / sum(precisions)
        return cls(z, densities, gradients, correction)

    def moved_to(
        self, sampler: Sampler, whitening: Whitening, draws: int, rng: np.random.Generator
    ) -> Floats | None:
        """So many points from the posterior of the sampler's rows. None if it has another shape."""
        if draws > len(self.z) // 2:  # the linkages would all have the same few
            return None
        shift = self._shift(sampler, whitening, rng)
        if shift is None:
            return None
        return whitening.restore(rng.choice(self.z, draws, replace=False) + self.correction + shift)

    def _shift(
        self, sampler: Sampler, whitening: Whitening, rng: np.random.Generator
    ) -> Floats | None:
        """By Newton's steps, for which the whitened curvature is 1."""
        wanted = np.clip(_ROWS_PROBED // len(sampler.sample.response), _FEWEST_PROBES, _MOST_PROBES)
        chosen = rng.choice(len(self.densities), wanted, replace=False)
        shift, last = np.zeros(self.z.shape[1]), _FARTHEST
        sampler.use(whitening)
        for steps in range(_MOST_STEPS):
            probes = chosen if steps else chosen[:_ROUGH_PROBES]
            try:
                densities, gradients = sampler.gradients_at(self.z[probes] + shift)
            except StanError:  # Stan refuses a point whose density overflows
                return None
            differences = gradients - self.gradients[probes]
            step = differences.mean(axis=0)
            shift, length = shift + step, float(np.linalg.norm(step))
            if steps and length < _SETTLED:
                misfit = differences.std(axis=0, ddof=1).max()
                # Less the tilt that the last step removes.
                log_ratio = densities - self.densities[probes] - self.z[probes] @ step
                spread = log_ratio.std(ddof=1)
                log.debug("Misfit %.3f, sd of the log ratio %.3f", misfit, spread)
                return shift if misfit <= _LARGEST_MISFIT and spread <= _LARGEST_LOG_RATIO else None
            if not length < last:
                break
            last = length
        return None
