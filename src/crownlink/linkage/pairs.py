"""Count the sweeps in which each pair of records shares a tree."""

import numpy as np

from crownlink.core.arrays import Integers
from crownlink.core.compiled import compiled

_RECORD, _PARTNER, _COUNT, _NEXT = range(4)


class PairCounter:
    """Each record heads a linked list of its earlier partners, the latest one first."""

    def __init__(self, records: int) -> None:
        self._heads = np.full(records, -1, np.int32)
        self._members = np.empty((2, records), np.int32)
        self._entries: Integers = np.empty((records, 4), np.int32)
        self._used = 0

    def add(self, labels: Integers) -> None:
        needed = self._used + _chain_members(labels, *self._members)
        if needed > len(self._entries):
            self._entries = np.resize(self._entries, (needed + needed // 4, 4))
        self._used = _count(self._members[1], self._heads, self._entries, self._used)

    def counts(self) -> Integers:
        """Rows of (record, earlier record, count)."""
        return self._entries[: self._used, :_NEXT].copy()


def summed(counts: Integers) -> Integers:
    """Rows of `PairCounter.counts`, with one for each pair, in order of the earlier record."""
    keys = counts[:, _PARTNER].astype(np.int64) << 32 | counts[:, _RECORD]
    _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
    totals = counts[first]
    totals[:, _COUNT] = np.bincount(pair, counts[:, _COUNT], len(first))
    return totals


@compiled
def _chain_members(labels: Integers, latest: Integers, previous: Integers) -> int:
    """Points each record to the one before it in its tree. Returns the number of pairs."""
    pairs = 0
    latest[:] = 0
    for record in range(len(labels)):
        pairs += latest[np.uint32(labels[record])]
        latest[np.uint32(labels[record])] += 1
    latest[:] = -1
    for record in range(len(labels)):
        label = np.uint32(labels[record])
        previous[record], latest[label] = latest[label], record
    return pairs


@compiled
def _count(previous: Integers, heads: Integers, entries: Integers, used: int) -> int:
    for record in range(len(previous)):
        partner = previous[record]
        while partner >= 0:
            before, entry = -1, heads[record]
            while entry >= 0 and entries[entry, _PARTNER] != partner:
                before, entry = entry, entries[entry, _NEXT]
            if entry < 0:
                entry, used = used, used + 1
                entries[entry, _RECORD], entries[entry, _PARTNER] = record, partner
                entries[entry, _COUNT] = 0
            elif before >= 0:
                entries[before, _NEXT] = entries[entry, _NEXT]
            if entry != heads[record]:
                entries[entry, _NEXT], heads[record] = heads[record], entry
            entries[entry, _COUNT] += 1
            partner = previous[partner]
    return used
