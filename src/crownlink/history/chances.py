"""How probable each event is over the linkages, and the best linkage labelled by that."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.history.history import History, histories_of
from crownlink.history.sightings import from_now_on, so_far
from crownlink.history.stand import Stand


class Chances(NamedTuple):
    """The probability of each event in each interval, by record or by tree.

    An event is counted for the records of its tree's nearest sighting, so once for each tree.
    """

    falls: Floats
    grows_in: Floats
    breaks: Floats

    @classmethod
    def of(cls, stand: Stand, linkages: Iterable[Integers], fates: pd.DataFrame | None) -> Self:
        """Tally the linkages' events by record.

        The linkage's `fates`, if it has them, are from all sweeps and so are more exact. They then
        say how often a record is lost or new, and the tally what the canopy makes of that.
        """
        scan, records = stand.records["scan"].to_numpy(), np.arange(len(stand.records))
        events, ends, count = np.zeros(()), np.zeros(()), 0
        for history in histories_of(stand, linkages):
            nearest = history.nearest_sighting[history.tree][:, [-1, 0]]
            events, ends = events + _by_record(history), ends + (scan == nearest.T)[..., None]
            count += 1
        if fates is None:
            return cls(*events / count)
        # A record that these linkages never leave unlinked is judged as a tree of its own.
        alone = _by_record(next(histories_of(stand, [records])))
        given_an_end = np.where(ends > 0, events[:2] / ends.clip(1), alone[:2])
        shares = fates.sort_index()[["lost", "new"]].fillna(0).to_numpy().T[..., None]
        falls, grows_in = shares * given_an_end
        return cls(falls, grows_in, events[2] / count)

    def by_tree(self, history: History) -> "Chances":
        """The chances of the trees of one linkage, from those of the records at their tops."""
        is_seen = history.is_seen[..., None]
        return Chances(*((event[history.top] * is_seen).sum(axis=1).clip(0, 1) for event in self))

    @property
    def states(self) -> dict[str, Floats]:
        """The probability of each state in each scan."""
        fallen = np.pad(self.falls.cumsum(axis=1), ((0, 0), (1, 0))).clip(0, 1)
        absent = np.pad(self.grows_in[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        absent = np.minimum(absent, 1 - fallen)
        return {"absent": absent, "standing": 1 - absent - fallen, "fallen": fallen}


def _by_record(history: History) -> Booleans:
    """Each event by record and interval, where that record is of its tree's nearest sighting."""
    tree, scan = history.tree, history.stand.records["scan"].to_numpy()
    is_nearest = history.nearest_sighting[tree] == scan[:, None]
    events = history.falls[tree], history.grows_in[tree], history.breaks[tree]
    return np.array(events) & [is_nearest[:, :-1], is_nearest[:, 1:], is_nearest[:, :-1]]


def with_canopy_fates(fates: pd.DataFrame, chances: Chances) -> pd.DataFrame:
    """The linkage's `fates`, indexed by record, with `lost` and `new` divided up, and `broken`."""
    fallen, ingrowth, broken = (event.sum(axis=1)[fates.index] for event in chances)
    has_later, has_earlier = fates["lost"].notna(), fates["new"].notna()
    return fates.assign(
        fallen=np.where(has_later, fallen, np.nan),
        stands=(fates["lost"] - fallen).round(12).abs(),
        ingrowth=np.where(has_earlier, ingrowth, np.nan),
        overlooked=(fates["new"] - ingrowth).round(12).abs(),
        broken=np.where(has_later, broken.clip(0, 1), np.nan),
    )


def most_probable(history: History, chances: Chances) -> History:
    """The history with each tree in the states that are more likely than not, by its `chances`."""
    states, is_seen = chances.states, history.is_seen
    has_fallen = (states["fallen"] > 0.5) & ~from_now_on(is_seen)
    is_standing = ~has_fallen & ~((states["absent"] > 0.5) & ~so_far(is_seen))
    breaks = (chances.breaks > 0.5) & is_standing[:, :-1] & is_standing[:, 1:]
    return replace(history, is_standing=is_standing, breaks=breaks, number=None)


def fate_probability(history: History, chances: Chances) -> Floats:
    """The probability of the event that each tree's fate names, or else that it stood."""
    states, breaks = chances.states, chances.breaks.max(axis=1)
    return np.select(
        [event.any(axis=1) for event in (history.falls, history.breaks, history.grows_in)],
        [states["fallen"][:, -1], breaks, states["absent"][:, 0]],
        states["standing"].min(axis=1),
    )
