"""Which trees of a history the census counts in each scan.

A tree enters by growing past the least height, and leaves only by falling or by breaking off below
it. So the account closes, and a tree that is measured a little lower has not fallen.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from crownlink.config.stand import CensusSettings
from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.few import is_handful
from crownlink.history.history import BROKEN_METRES, History, is_much_lower
from crownlink.history.sightings import from_now_on, so_far

USUAL_MAX_GROWTH = 1.0
"""Few trees grow more in height, m a year."""
_FASTEST_SHARE = 0.05
_FEWEST_TO_JUDGE = 20
HEIGHT_NOISE = 0.55
"""The sd of a tree's difference in height between two passes of one survey, m."""
_MOST_NOISE_IN_SDS = 3.0
# A tree that noise took under the least height offsets one of so many that crossed it nearby.
_NEIGHBOURS = 30


@dataclass(frozen=True, eq=False)
class Counting:
    """One history under the census's rules. Arrays are by tree, and by scan or interval."""

    history: History
    settings: CensusSettings

    @cached_property
    def is_unbroken(self) -> Booleans:
        """Whether it stands at both ends of the interval, with its top, and can be measured."""
        history, shows = self.history, ~self.history.is_hidden
        return history.survives & ~history.loses_its_top & shows[:, :-1] & shows[:, 1:]

    @cached_property
    def is_broken(self) -> Booleans:
        """Whether it stands at both ends of the interval, and has lost its top."""
        return self.history.loses_its_top & ~self.history.is_hidden[:, :-1]

    @cached_property
    def top_height(self) -> Floats:
        """Its height where a scan shows its top; else NaN, as a flank may be its neighbour's."""
        return np.where(self.history.is_seen, self.history.height, np.nan)

    @cached_property
    def max_growth(self) -> float:
        """The most that a tree grows in height here, m a year."""
        if self.settings.max_growth:
            return self.settings.max_growth
        rise = np.diff(self.history.height) / np.diff(self.history.stand.years)
        rise = rise[self._is_linked & ~np.isnan(rise)]
        fastest = np.quantile(rise, 1 - _FASTEST_SHARE) if len(rise) >= _FEWEST_TO_JUDGE else 0
        return max(USUAL_MAX_GROWTH, float(fastest))

    @cached_property
    def is_cleared(self) -> Booleans:
        """By scan: whether its canopy has at most a handful of trees, and so hides no stand."""
        trees = self.history.is_seen.sum(axis=0)
        is_cleared = np.array([is_handful(count, trees.max()) for count in trees])
        return is_cleared & bool(self.history.stand.overlay)

    @cached_property
    def is_too_tall(self) -> Booleans:
        """Whether it seems to grow in, but is taller than a small tree could have become."""
        least, was_there = self.settings.min_height, self.history.is_standing[:, :-1]
        seemed_small = ~was_there | (self._measured_height[:, :-1] < least)
        could_be_there = self._is_present[:, :-1] | self.is_cleared[:-1]
        return seemed_small & could_be_there & (self._height[:, :-1] >= least)

    @cached_property
    def rise_of_small_trees(self) -> Floats:
        """By interval: the median rise of the linked trees near the least height; 0 without any."""
        height = self.history.height
        is_near = (
            np.abs((height[:, :-1] + height[:, 1:]) / 2 - self.settings.min_height) < BROKEN_METRES
        )
        rises = zip(np.diff(height).T, (is_near & self._is_linked).T, strict=True)
        return np.array([np.median(rise[ours]) if ours.any() else 0.0 for rise, ours in rises])

    def is_counted(self, corrections: Floats | float = 0.0) -> Booleans:
        """Whether it is in the census, once each scan's `corrections` are added to its heights."""
        history, is_present = self.history, self._is_present
        height = self._height + corrections
        is_tall = is_present & ~(height < self.settings.min_height)  # so too with no height at all
        counted = is_tall.copy()
        for scan in range(1, counted.shape[1]):
            breaks_off = self.is_broken[:, scan - 1] & ~is_tall[:, scan]
            stays = counted[:, scan - 1] & is_present[:, scan] & ~breaks_off
            passes = np.flatnonzero(is_tall[:, scan] & ~stays)
            sinks = np.flatnonzero(stays & ~is_tall[:, scan])
            measured = passes[history.survives[passes, scan - 1]]
            rise = height[:, scan] - height[:, scan - 1]
            counted[:, scan] |= stays
            counted[_offset_by(sinks, measured, rise, history.positions), scan] = False
        return counted

    def gives_growth(self, stays: Booleans) -> Booleans:
        """The unbroken among the trees that stay in the census, as they are chosen for the means.

        A tree that is counted since it was first measured too high would seem to shrink. So those
        that only noise may have put on their side of the line go by the mean of their two heights.
        """
        height, usual = self.top_height, self.rise_of_small_trees
        is_steady = np.abs(np.diff(height) - usual) < _MOST_NOISE_IN_SDS * HEIGHT_NOISE
        at_start = (height[:, :-1] + height[:, 1:] - usual) / 2
        return self.is_unbroken & np.where(is_steady, at_start >= self.settings.min_height, stays)

    @cached_property
    def _own_height(self) -> Floats:
        return self.history.when_last_seen(self.history.height)

    @cached_property
    def _is_linked(self) -> Booleans:
        is_seen = self.history.is_seen
        return is_seen[:, :-1] & is_seen[:, 1:] & self.is_unbroken

    @cached_property
    def _measured_height(self) -> Floats:
        """Its height, or another scan's where the canopy cannot tell; 0 if nothing is there.

        The canopy over a tree that is never seen again says only whether it has kept its top.
        """
        history, own = self.history, self._own_height
        is_merged = ~from_now_on(history.is_seen) & ~is_much_lower(history.height, own)
        is_untold = history.is_hidden | is_merged | np.isnan(history.height)
        height = np.where(is_untold, own, history.height)
        height = np.where(np.isnan(height), np.fmax.reduce(height, axis=1, keepdims=True), height)
        return np.where(~history.is_standing & np.isnan(history.height), 0, height)

    @cached_property
    def _height(self) -> Floats:
        """The same, raised to the least from which the tree could reach its later heights."""
        history, height = self.history, self._measured_height.copy()
        reach = self.max_growth * np.diff(history.stand.years) + BROKEN_METRES
        has_fallen = so_far(history.is_standing) & ~history.is_standing
        for scan in reversed(range(len(reach))):
            least = np.where(has_fallen[:, scan + 1], np.nan, height[:, scan + 1] - reach[scan])
            height[:, scan] = np.fmax(height[:, scan], least)
        return height

    @cached_property
    def _is_present(self) -> Booleans:
        """Whether it stands, or is yet to be seen but was already as tall as the census's trees."""
        is_standing, least = self.history.is_standing, self.settings.min_height
        was_tall = (self._height >= least) & (self._height > self._measured_height)
        was_tall &= ~from_now_on(self.is_cleared[None])
        return is_standing | (~so_far(is_standing) & so_far(was_tall))


def _offset_by(sinks: Integers, passes: Integers, rise: Floats, places: Floats) -> Integers:
    """Those of the trees that pass the least height which only make up for the ones that sink.

    Noise takes trees across it both ways, so ingrowth is the net flow. Each tree that sinks takes
    back the nearest that passed, if both moved no more than noise does. It looks only among its
    nearest few that crossed either way, so a patch of dieback takes none from healthy forest.
    """
    sinks = sinks[rise[sinks] >= -_MOST_NOISE_IN_SDS * HEIGHT_NOISE]
    if not len(sinks):
        return sinks
    noise = min(np.sqrt(np.mean(rise[sinks] ** 2)), HEIGHT_NOISE)
    crossers = np.append(sinks, passes[rise[passes] <= _MOST_NOISE_IN_SDS * noise])
    ranks = range(1, min(_NEIGHBOURS, len(crossers)) + 1)
    _, nearest = KDTree(places[crossers]).query(places[sinks], ranks)
    is_free, is_waiting = np.arange(len(crossers)) >= len(sinks), np.ones(len(sinks), bool)
    for choice in nearest.T:
        asking = np.flatnonzero(is_waiting & is_free[choice])
        taken, first = np.unique(choice[asking], return_index=True)
        is_free[taken], is_waiting[asking[first]] = False, False
    return crossers[len(sinks) :][~is_free[len(sinks) :]]
