"""The linkage's plain data. Compiled code takes the named tuples."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers


class Region(NamedTuple):
    """D*, as east-west strips, each cut into intervals."""

    strip_edges: Floats
    first_interval: Integers
    west: Floats
    east: Floats
    area: float


class Priors(NamedTuple):
    max_trees: int
    variance_shape: float
    variance_scale: float
    variance_min: float
    variance_max: float
    translation_sd: float
    rotation_bound: float
    rotation_concentration: float


class Demography(NamedTuple):
    """What the demographic model needs beyond positions."""

    volume: Floats
    height: Floats
    cut_off: Floats
    """Each record's chance that the other scans put its tree outside the domain."""
    max_distance: float


@dataclass(frozen=True, eq=False)
class Problem:
    centre: Floats
    """Of the domain. All other coordinates are measured from it."""
    points: Floats
    scan: Integers
    region: Region
    priors: Priors
    rough_alignment: Floats
    demography: Demography | None = None
    block: int = 0
    is_core: Booleans | None = None
    """Of a block that has a buffer: the records outside that, which its traces count."""


@dataclass(frozen=True, eq=False)
class Block:
    """A part of the site that is linked by itself, with a buffer around its core."""

    problem: Problem
    records: Integers
    """The site's numbers of the problem's records, ascending."""
    core: Floats
    """West, south, east and north, in the site's CRS."""
    is_inner: Booleans
    """Which records have all their possible partners in the block."""

    @classmethod
    def whole(cls, site: Problem) -> Self:
        region, records = site.region, len(site.scan)
        edges = region.west.min(), region.strip_edges[0], region.east.max(), region.strip_edges[-1]
        # A sliver of the domain can be too thin for the region's strips, and still hold a record.
        low = np.minimum(edges[:2], site.points.min(axis=0) - 1) + site.centre
        high = np.maximum(edges[2:], site.points.max(axis=0) + 1) + site.centre
        return cls(site, np.arange(records), np.append(low, high), np.ones(records, bool))

    @property
    def core_records(self) -> Integers:
        is_core = self.problem.is_core
        return self.records if is_core is None else self.records[is_core]


@dataclass
class ChainState:
    """All that a chain needs to carry on."""

    sweeps: int
    """Done since warm-up."""
    labels: Integers
    """For each record, one record of its tree, which is its own label."""
    alignment: Floats
    sigma: float
    rng_state: dict[str, Any]
    list_alignment: Floats
    """With `list_radius`, rebuilds the neighbour lists exactly as they were."""
    list_radius: float
    further: dict[str, Any] = field(default_factory=dict)
    """The arrays that only the demographic model has."""


@dataclass(frozen=True)
class Segment:
    """What a chain saw in one stretch of sweeps."""

    chain: int
    end: ChainState
    sigma: Floats
    n_trees: Integers
    alignment: Floats
    pair_counts: Integers
    """Rows of (record, earlier record, sweeps together)."""
    kept_sweeps: Integers
    kept_labels: Integers
    counts: dict[str, Floats] = field(default_factory=dict)
    fate_counts: Integers = field(default_factory=lambda: np.zeros((0, 3), np.int32))
    block: int = 0


@dataclass(frozen=True)
class LinkageDraw:
    tree: Integers
    """For each record, its tree's row in `positions`."""
    positions: Floats
    """Latent positions in the first scan's coordinates."""
