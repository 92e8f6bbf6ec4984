"""The history of every tree in one linkage. All results take their trees from it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.history.deaths import DeathModel, Deaths
from crownlink.history.footprints import Footprints
from crownlink.history.sightings import from_now_on, largest_records, nearest_sightings, so_far
from crownlink.history.stand import Stand
from crownlink.linkage.types import LinkageDraw

BROKEN_SHARE, BROKEN_METRES = 0.25, 2.0
"""A tree is broken if it loses both this share of its height and this much."""


@dataclass(frozen=True, eq=False)
class History:
    """Each tree in each scan. Arrays are by tree and scan, or for events by tree and interval.

    Without canopies a tree is known to stand only from its first sighting to its last, so `falls`
    and `grows_in` then mean lost and new.
    """

    stand: Stand
    tree: Integers
    """Each record's tree, or -1 if the linkage leaves it out."""
    positions: Floats
    """By tree, in the first scan's frame."""
    top: Integers
    """The record that holds its top, or without heights its largest; -1 where it is not seen."""
    crown_volume: Floats
    """Summed over its records. NaN where it is not seen."""
    height: Floats
    """Its top's, or where it is not seen, what the canopy shows of that."""
    is_standing: Booleans
    breaks: Booleans
    number: int | None = 0
    """Which draw of the deaths it has. None gives each death's probability."""

    @cached_property
    def is_seen(self) -> Booleans:
        return ~np.isnan(self.crown_volume)

    @cached_property
    def nearest_sighting(self) -> Integers:
        return nearest_sightings(self.is_seen)

    def when_last_seen(self, values: np.ndarray) -> np.ndarray:
        """The values with each one taken from the tree's `nearest_sighting`."""
        return np.take_along_axis(values, self.nearest_sighting, axis=1)

    @cached_property
    def first_record(self) -> Integers:
        """By tree: the record that holds its top when it is first seen."""
        return self.when_last_seen(self.top)[:, 0]

    @cached_property
    def is_hidden(self) -> Booleans:
        """Whether it is not seen, and the canopy over it is so much higher that it is another's."""
        return ~self.is_seen & is_much_lower(self.when_last_seen(self.height), self.height)

    @property
    def falls(self) -> Booleans:
        return self.is_standing[:, :-1] & ~self.is_standing[:, 1:]

    @property
    def grows_in(self) -> Booleans:
        return ~self.is_standing[:, :-1] & self.is_standing[:, 1:]

    @property
    def survives(self) -> Booleans:
        return self.is_standing[:, :-1] & self.is_standing[:, 1:]

    @property
    def loses_its_top(self) -> Booleans:
        """Whether it survives with much less height, whether or not it is linked across."""
        return self.survives & is_much_lower(self.height[:, 1:], self.height[:, :-1])

    @property
    def is_followed(self) -> Booleans:
        """Whether it is measured, in its first sighting or a later scan."""
        return self._is_measured(so_far)

    @property
    def could_fall(self) -> Booleans:
        """Whether its fall in that interval would have been found.

        A tree that is first seen later would not be known at all, had it fallen.
        """
        return self.is_followed[:, :-1]

    @property
    def could_grow_in(self) -> Booleans:
        """Whether it is among the trees, at an interval's end, of which ingrowth is a share."""
        return self._is_measured(from_now_on)[:, 1:]

    def _is_measured(self, along: Callable[[Booleans], Booleans]) -> Booleans:
        return self.is_standing & along(self.is_seen) if self.stand.overlay else self.is_seen

    @cached_property
    def deaths(self) -> Deaths | None:
        """None if the site has no imagery."""
        if (model := DeathModel.of(self)) is None:
            return None
        return model.mean() if self.number is None else model.draw(self.number)

    @cached_property
    def footprints(self) -> Footprints | None:
        overlay, comes_or_goes = self.stand.overlay, (~self.is_standing).sum(axis=1) > 0
        return Footprints.of(overlay, self.tree, comes_or_goes) if overlay else None

    @cached_property
    def volume(self) -> Floats:
        """The volume over a tree's footprint while it stands; without footprints, its crowns'."""
        if not (self.stand.fits_footprints and self.footprints):
            return self.crown_volume
        # A footprint is empty where another scan has no data. Such a tree keeps its crowns.
        has_canopy = self.footprints.volume > 0
        is_measured = has_canopy & (has_canopy | ~self.is_seen).all(axis=1, keepdims=True)
        return np.where(is_measured & self.is_standing, self.footprints.volume, self.crown_volume)

    @property
    def crown_area(self) -> Floats:
        """The part of its footprint that is as high as a crown, while it stands; else NaN."""
        area = self.footprints.crown_area if self.footprints else np.nan
        return np.where(self.is_standing, area, np.nan)

    @property
    def fate(self) -> np.ndarray:
        """One word for each tree: the first of these that holds."""
        holds = {"lost": self.falls.any(axis=1), "new": self.grows_in.any(axis=1)}
        if self.stand.overlay:
            holds = {
                "fallen": holds["lost"],
                "broken": self.breaks.any(axis=1),
                "ingrowth": holds["new"],
                "stands": ~self.is_seen[:, -1],
                "overlooked": ~self.is_seen[:, 0],
            }
        return np.select(list(holds.values()), list(holds), "persisted")


def history_of(stand: Stand, draw: LinkageDraw, number: int = 0) -> History:
    """The history of the trees of one linkage draw, whose `number` chooses that of its deaths."""
    records, shape = stand.records, (len(draw.positions), len(stand.years))
    cell = draw.tree.astype(np.int64) * shape[1] + records["scan"].to_numpy()
    heights, volumes = records[["height", "volume"]].to_numpy(float).T
    top = largest_records(
        volumes if np.isnan(heights).all() else np.nan_to_num(heights), cell, shape
    )
    is_seen = top >= 0
    volume = np.bincount(cell, volumes, np.prod(shape)).reshape(shape)
    known = stand, draw.tree, draw.positions, top, np.where(is_seen, volume, np.nan)
    was_seen, will_be_seen = so_far(is_seen), from_now_on(is_seen)
    if not stand.overlay:
        height = np.where(is_seen, heights[top], np.nan)
        no_breaks = np.zeros_like(is_seen[:, 1:])
        return History(*known, height, was_seen & will_be_seen, no_breaks, number)

    nearest_top = np.take_along_axis(top, nearest_sightings(is_seen), axis=1)
    share = np.where(is_seen, 1, stand.overlay.remaining[nearest_top, np.arange(shape[1])])
    # No tree stands in a scan that has none, be its top over brush or beyond another scan's data.
    is_gone = (share < stand.gone_below) | ~is_seen.any(axis=0)
    height = share * heights[nearest_top]
    is_standing = ~so_far(is_gone & ~will_be_seen) & ~from_now_on(is_gone & ~was_seen)
    # A break counts once the tree is seen again, and is still as much lower.
    next_sighting = shape[1] - 1 - nearest_sightings(is_seen[:, ::-1])[:, ::-1]
    later = np.maximum(height, np.take_along_axis(height, next_sighting, axis=1))
    breaks = was_seen[:, :-1] & will_be_seen[:, 1:] & is_much_lower(later[:, 1:], height[:, :-1])
    return History(*known, height, is_standing, breaks, number)


def histories_of(stand: Stand, linkages: Iterable[Integers]) -> Iterator[History]:
    """The histories of linkages that give only a label for each record, and no positions."""
    for labels in linkages:
        tree = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        sums = np.column_stack([np.bincount(tree, stand.records[axis]) for axis in "xy"])
        yield history_of(stand, LinkageDraw(tree, sums / np.bincount(tree)[:, None]))


def is_much_lower(after: Floats, before: Floats) -> Booleans:
    """Whether a height has dropped by as much as a broken tree's."""
    return before - after > np.maximum(BROKEN_SHARE * before, BROKEN_METRES)
