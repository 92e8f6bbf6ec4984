"""What became of each tree of a linkage, by the canopy in the scans that have no record of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.linkage.turnover import Event, from_now_on, so_far

GONE_BELOW = 0.5
"""A tree's canopy is gone where less than this share of its top's height remains."""
BROKEN_SHARE, BROKEN_METRES = 0.25, 2.0
"""A tree is broken if it loses both this share of its height and this much."""


def tallest_records(records: pd.DataFrame, tree: Integers, shape: tuple[int, int]) -> Integers:
    """By tree and scan, the record that holds the tree's top; -1 where it was not seen."""
    cell = records["scan"].to_numpy(np.int64) * shape[0] + tree
    height = records["height"].fillna(0).to_numpy()
    highest, tops = np.full(np.prod(shape), -np.inf), np.full(np.prod(shape), -1)
    np.maximum.at(highest, cell, height)
    is_top = np.flatnonzero(height == highest[cell])
    np.maximum.at(tops, cell[is_top], is_top)
    return tops.reshape(shape, order="F")


@dataclass(frozen=True)
class Lives:
    """Each tree in each scan. What happens between scans has a column for each interval."""

    is_seen: Booleans
    is_present: Booleans
    """Seen, or standing unsegmented."""
    height: Floats
    """Its top's, or where it is not seen, what remains of that."""

    @classmethod
    def of(cls, records: pd.DataFrame, remaining: Floats, tree: Integers, trees: int) -> Self:
        """From each record's tree, and `Overlay.remaining`."""
        scans = range(remaining.shape[1])
        tops = tallest_records(records, tree, (trees, len(scans)))
        is_seen, top = tops >= 0, _nearest_tops(tops)
        remains = np.array([remaining[:, scan][top[:, scan]] for scan in scans]).T
        share = np.where(is_seen, 1, remains)

        is_gone = share < GONE_BELOW
        has_fallen = so_far(is_gone & ~from_now_on(is_seen))
        is_yet_to_come = from_now_on(is_gone & ~so_far(is_seen))
        height = share * records["height"].to_numpy()[top]
        return cls(is_seen, ~has_fallen & ~is_yet_to_come, height)

    @property
    def falls(self) -> Booleans:
        return self.is_present[:, :-1] & ~self.is_present[:, 1:]

    @property
    def grows_in(self) -> Booleans:
        return ~self.is_present[:, :-1] & self.is_present[:, 1:]

    @property
    def survives(self) -> Booleans:
        return self.is_present[:, :-1] & self.is_present[:, 1:]

    @property
    def loses_its_top(self) -> Booleans:
        """Whether it survives with much less height, whether or not it is linked across."""
        return self.survives & _is_much_lower(self.height[:, 1:], self.height[:, :-1])

    @property
    def breaks(self) -> Booleans:
        """The same, for a tree that was seen before, and is as much lower when next seen."""
        when_next_seen = np.where(self.is_seen, self.height, np.nan)
        for scan in reversed(range(self.height.shape[1] - 1)):
            is_unseen = ~self.is_seen[:, scan]
            when_next_seen[is_unseen, scan] = when_next_seen[is_unseen, scan + 1]
        is_confirmed = _is_much_lower(when_next_seen[:, 1:], self.height[:, :-1])
        return self.loses_its_top & so_far(self.is_seen)[:, :-1] & is_confirmed

    @property
    def fate(self) -> np.ndarray:
        """One word for each tree: the first of these that holds."""
        holds = {
            "fallen": self.falls.any(axis=1),
            "broken": self.breaks.any(axis=1),
            "ingrowth": self.grows_in.any(axis=1),
            "stands": ~self.is_seen[:, -1],
            "overlooked": ~self.is_seen[:, 0],
        }
        return np.select(list(holds.values()), list(holds), "persisted")


def _is_much_lower(after: Floats, before: Floats) -> Booleans:
    return before - after > np.maximum(BROKEN_SHARE * before, BROKEN_METRES)


def _nearest_tops(tops: Integers) -> Integers:
    """Where a tree is not seen, its top when last seen, or else when first seen."""
    nearest, scans = tops.copy(order="F"), range(tops.shape[1])
    for known, scan in (*pairwise(scans), *pairwise(reversed(scans))):
        nearest[:, scan] = np.where(nearest[:, scan] < 0, nearest[:, known], nearest[:, scan])
    return nearest


def canopy_events(records: pd.DataFrame, remaining: Floats, labels: Integers) -> list[Event]:
    """The events of one linkage whose rates the canopy gives."""
    lives = Lives.of(records, remaining, labels, len(labels))
    return [
        Event("fall", lives.falls),
        Event("ingrowth", lives.grows_in, among_later=True),
        Event("breakage", lives.breaks),
    ]


def with_canopy_fates(
    fates: pd.DataFrame, records: pd.DataFrame, remaining: Floats, linkages: Iterable[Integers]
) -> pd.DataFrame:
    """The linkage's `fates`, indexed by record, with `lost` and `new` divided up, and `broken`."""
    scan, scans = records["scan"].to_numpy(), np.arange(remaining.shape[1])
    is_gone = remaining < GONE_BELOW
    is_gone_later = pd.Series((is_gone & (scans > scan[:, None])).any(axis=1))
    is_gone_earlier = pd.Series((is_gone & (scans < scan[:, None])).any(axis=1))
    has_later_scan = np.flatnonzero(scan < scans[-1])
    times_broken, count = np.zeros(len(has_later_scan)), 0
    for labels in linkages:
        breaks = Lives.of(records, remaining, labels, len(labels)).breaks
        times_broken += breaks[labels[has_later_scan], scan[has_later_scan]]
        count += 1
    return fates.assign(
        fallen=fates["lost"] * is_gone_later,
        stands=fates["lost"] * ~is_gone_later,
        ingrowth=fates["new"] * is_gone_earlier,
        overlooked=fates["new"] * ~is_gone_earlier,
        broken=pd.Series(times_broken / count, has_later_scan),
    )
