"""The segments of all blocks' chains, in memory or on disk."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

from crownlink.linkage.types import Segment


class Entry(NamedTuple):
    block: int
    chain: int
    end: int
    read: Callable[[bool], Segment]
    """Takes whether the kept labels are wanted, which are most of a segment."""


class Samples:
    """Stored segments are read anew each time, so memory need hold only one block's."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._entries = defaultdict(list)
        for entry in sorted(entries, key=lambda entry: entry.end):
            self._entries[entry.block, entry.chain].append(entry)
        self.chain_numbers = sorted({chain for _, chain in self._entries})

    @classmethod
    def of(cls, segments: Iterable[Segment]) -> Self:
        def entry(segment: Segment) -> Entry:
            return Entry(segment.block, segment.chain, segment.end.sweeps, lambda _: segment)

        return cls(map(entry, segments))

    def chain(self, block: int, chain: int, *, with_labels: bool = False) -> list[Segment]:
        """Its segments in order; none if it has not begun."""
        return [entry.read(with_labels) for entry in self._entries.get((block, chain), ())]

    def chains(self, block: int) -> list[list[Segment]]:
        return [self.chain(block, chain) for chain in self.chain_numbers]

    @property
    def fewest_sweeps(self) -> int:
        return min(entries[-1].end for entries in self._entries.values())
