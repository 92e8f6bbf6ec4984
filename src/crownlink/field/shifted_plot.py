"""One plot's matches, summed over the shifts that it may have."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree
from scipy.special import softmax

from crownlink.core.arrays import Floats, Integers
from crownlink.core.grid import Grid, Raster
from crownlink.field.assignment import incidence, match_probabilities
from crownlink.field.model import Model
from crownlink.field.plots import outline_of

PAIR_COLUMNS = ["stem", "crown", "probability", "squared_distance"]
_SHIFT_STEP, _SHIFTS_IN_SDS, _SHIFTS_KEPT = 0.5, 3.0, 32
# A top lies within so far of its stem, m.
_REACH = 6.0
_NEGLIGIBLE = 1e-3
_VALUES_AT_ONCE = 4_000_000
_BORDER_BLUR = 1.5


class ShiftSample(NamedTuple):
    """A weighted sample of a plot's shifts, which the posterior corrects."""

    steps: Floats
    log_weight: Floats


@dataclass(frozen=True)
class ShiftedPlot:
    """The stems that share a shift, and the crowns that some shift could bring to them."""

    stems: Integers
    crowns: Integers
    tops: Floats
    local: Integers
    """The pairs, as places in `stems` and in `crowns`."""
    offsets: Floats
    """From each pair's stem to its top."""
    density: float
    """Of the crowns, per m²."""
    among_stems: Raster
    """The chance that a top there, once the shift is undone, is of a tree within their outline."""

    @classmethod
    def of(cls, stems: Integers, places: Floats, tops: KDTree, shift_sd: float) -> Self:
        """`stems` are the plot's among all the stems' `places`."""
        reach = _SHIFTS_IN_SDS * shift_sd + _REACH
        near = KDTree(places[stems]).sparse_distance_matrix(tops, reach, output_type="ndarray")
        crowns, crown = np.unique(near["j"], return_inverse=True)
        grid = Grid(1.0).covering(
            (*places[stems].min(axis=0) - 2 * reach, *places[stems].max(axis=0) + 2 * reach)
        )
        centres = grid.centre_of(*np.indices(grid.shape))
        hull = outline_of(places[stems])
        inside = gaussian_filter(shapely.contains_xy(hull, *centres).astype(float), _BORDER_BLUR)
        density = max(len(near) / len(stems), 1) / (np.pi * reach**2)
        offsets = tops.data[near["j"]] - places[stems][near["i"]]
        local = np.array([near["i"], crown])
        return cls(stems, crowns, tops.data[crowns], local, offsets, density, Raster(inside, grid))

    @property
    def pairs(self) -> Integers:
        return np.array([self.stems[self.local[0]], self.crowns[self.local[1]]])

    @property
    def crowns_among_stems(self) -> float:
        return self.density * self.among_stems.values.sum()

    def likely_shifts(self, model: Model, weight: Floats, grid: ShiftSample) -> ShiftSample:
        """Sample the grid by a quick posterior, in which one stem may make two crowns.

        That is flattened first, so that the sample holds all that the true posterior does.
        """
        kept = self._worth_trying(model, weight)
        by_crown = incidence(self.local[1, kept], len(self.crowns))
        parts = np.array_split(grid.steps, 1 + len(grid.steps) * len(kept) // _VALUES_AT_ONCE)
        quick = []
        for steps in parts:
            by_stems = by_crown @ self._intensity(model, weight, kept, steps)[0]
            quick.append(np.log(by_stems + self._by_others(model, steps)[0]).sum(axis=0))
        chance = softmax((np.concatenate(quick) + grid.log_weight) / 2)
        drawn = np.searchsorted(chance.cumsum(), (np.arange(_SHIFTS_KEPT) + 0.5) / _SHIFTS_KEPT)
        chosen, times = np.unique(drawn, return_counts=True)
        return ShiftSample(
            grid.steps[chosen], grid.log_weight[chosen] + np.log(times / chance[chosen])
        )

    def posterior(
        self, model: Model, weight: Floats, shifts: ShiftSample
    ) -> tuple[Floats, Floats, Floats]:
        """The `PAIR_COLUMNS`; the shift's mean and sd; and the crowns without a stem and with."""
        kept = self._worth_trying(model, weight)
        intensity, squared = self._intensity(model, weight, kept, shifts.steps)
        by_others, among = self._by_others(model, shifts.steps)
        odds = intensity / by_others[self.local[1, kept]]
        is_possible = odds.max(axis=1) > _NEGLIGIBLE
        kept, squared = kept[is_possible], squared[is_possible]
        stem, crown = self.local[:, kept]
        by_shift, evidence = match_probabilities(stem, crown, odds[is_possible])
        share = softmax(evidence + np.log(by_others).sum(axis=0) + shifts.log_weight)

        probability = by_shift @ share
        mean_squared = (by_shift * squared) @ share / probability.clip(1e-12)
        middle = share @ shifts.steps
        sd = np.sqrt(share @ ((shifts.steps - middle) ** 2).mean(axis=1))
        is_free = 1 - incidence(crown, len(self.crowns)) @ by_shift
        stemless = (is_free * among * model.stemless * self.density / by_others).sum(axis=0) @ share
        pairs = np.column_stack([*self.pairs[:, kept], probability, mean_squared])
        return pairs, np.append(middle, sd), np.array([stemless, probability.sum()])

    def _worth_trying(self, model: Model, weight: Floats) -> Integers:
        """The pairs that their sizes do not rule out."""
        at_best = weight * model.place_density(np.zeros(1)) / (model.stemless * self.density)
        return np.flatnonzero(at_best > _NEGLIGIBLE)

    def _intensity(
        self, model: Model, weight: Floats, kept: Integers, steps: Floats
    ) -> tuple[Floats, Floats]:
        """By pair and shift: how likely the stem is to make just that crown, and how far it is."""
        offsets, steps = self.offsets[kept].astype(np.float32), steps.astype(np.float32)
        squared = (offsets[:, :1] - steps[:, 0]) ** 2 + (offsets[:, 1:] - steps[:, 1]) ** 2
        return weight[kept, None].astype(np.float32) * model.place_density(squared), squared

    def _by_others(self, model: Model, steps: Floats) -> tuple[Floats, Floats]:
        """By crown and shift: the density of crowns that no stem here makes, and `among_stems`."""
        among = self.among_stems.nearest(*(self.tops.T[..., None] - steps.T[:, None]))
        return self.density * (1 - (1 - model.stemless) * among), among


def grid_of_shifts(sd: float) -> ShiftSample:
    """All the shifts that are tried, with their prior."""
    most = int(_SHIFTS_IN_SDS * sd / _SHIFT_STEP)
    steps = _SHIFT_STEP * np.mgrid[-most : most + 1, -most : most + 1].reshape(2, -1).T
    squared = (steps**2).sum(axis=1) / sd**2
    is_kept = squared <= _SHIFTS_IN_SDS**2
    return ShiftSample(steps[is_kept], -squared[is_kept] / 2)
