"""The scans' alignments over a site, which differ from block to block."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats, Integers
from crownlink.linkage.alignment import from_first_frame, to_first_frame
from crownlink.linkage.types import Block

EDGES = ["west", "south", "east", "north"]


@dataclass(frozen=True)
class Shifts:
    """Points are in the site's CRS. Those beyond all blocks go with the nearest."""

    cores: Floats
    """Each block's `EDGES`. Together they tile a box."""
    centres: Floats
    alignments: Floats
    """By block and scan, about the block's centre."""

    @classmethod
    def roughly(cls, blocks: Sequence[Block]) -> Self:
        """As they were found before any chain ran."""
        return cls(
            np.array([block.core for block in blocks]),
            np.array([block.problem.centre for block in blocks]),
            np.array([block.problem.rough_alignment for block in blocks]),
        )

    @classmethod
    def of_table(cls, table: pd.DataFrame) -> Self:
        """The posterior means in linkage/blocks.csv."""
        blocks = table.drop_duplicates("block")
        later = table[["tx", "ty", "theta"]].to_numpy(float).reshape(len(blocks), -1, 3)
        cores, centres = blocks[EDGES].to_numpy(float), blocks[["x", "y"]].to_numpy(float)
        return cls(cores, centres, np.pad(later, ((0, 0), (1, 0), (0, 0))))

    def in_all_scans(self, points: Floats, scan: int) -> Floats:
        """Where each scan shows what `scan` shows at these points, with shape (scan, point, 2)."""
        views = np.empty((self.alignments.shape[1], *points.shape))
        for block, ours in self._by_block(points):
            centre, alignment = self.centres[block], self.alignments[block]
            local = to_first_frame(points[ours] - centre, alignment[scan])
            views[:, ours] = [from_first_frame(local, row) + centre for row in alignment]
        return views

    def to_first_frame(self, points: Floats, scan: Integers) -> Floats:
        """Where the first scan shows points that each come from a `scan` of their own."""
        aligned = np.empty(points.shape)
        for block, ours in self._by_block(points):
            centre, alignment = self.centres[block], self.alignments[block, scan[ours]]
            aligned[ours] = to_first_frame(points[ours] - centre, alignment) + centre
        return aligned

    def widest_gap(self, beyond: float = 0.0) -> float:
        """The furthest apart that two scans show one place, so far `beyond` any block's core."""
        gaps = []
        for core, centre, alignment in zip(self.cores, self.centres, self.alignments, strict=True):
            west, south, east, north = core + beyond * np.array([-1, -1, 1, 1])
            corners = np.array([(x, y) for x in (west, east) for y in (south, north)]) - centre
            views = np.array([from_first_frame(corners, row) for row in alignment])
            gaps.append(np.linalg.norm(views[:, None] - views, axis=-1).max())
        return float(max(gaps))

    def _by_block(self, points: Floats) -> Iterator[tuple[int, Integers | slice]]:
        if len(self.cores) == 1:
            yield 0, slice(None)
            return
        # All cores' edges cut the plane into cells, of which each lies in one block.
        xs, ys = np.unique(self.cores[:, 0]), np.unique(self.cores[:, 1])
        block_of_cell = np.empty((len(xs), len(ys)), np.int32)
        for block, (west, south, east, north) in enumerate(self.cores):
            block_of_cell[np.ix_((xs >= west) & (xs < east), (ys >= south) & (ys < north))] = block
        column = np.searchsorted(xs[1:], points[:, 0], side="right")
        row = np.searchsorted(ys[1:], points[:, 1], side="right")
        blocks = block_of_cell[column, row]
        for block in np.flatnonzero(np.bincount(blocks)).tolist():
            yield block, np.flatnonzero(blocks == block)
