"""From one linkage draw to the trees that a growth model is fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely

from crownlink.change.fates import tallest_records
from crownlink.change.footprints import Footprints
from crownlink.change.overlay import Overlay
from crownlink.config.growth import Size
from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.errors import InputError
from crownlink.covariates.layers import CovariateLayers
from crownlink.growth.intervals import Intervals, between_sightings, starting_sizes
from crownlink.linkage.types import LinkageDraw

STATUSES = (
    "seen in one scan only",
    "near the edge",
    "without covariate data",
    "outside the ratio bounds",
    "fitted",
)
PAPERS_RATIO_BOUNDS = (0.9, 1.6)
LEAST_TREES = 10


@dataclass(frozen=True)
class GrowthSample:
    """A row for each interval of each fitted tree."""

    volume: Floats
    """The size that growth is set against."""
    growth: Floats
    covariates: pd.DataFrame
    intervals: Intervals
    scans: int = 2
    positions: Floats | None = None
    """By tree, for spatial errors and maps."""

    @property
    def trees(self) -> int:
        return int(self.intervals.tree[-1]) + 1

    def every(self, stride: int, first: int = 0) -> "GrowthSample":
        """Trees are ordered in space, so these are spread over the stand."""
        if stride == 1:
            return self
        rows = self.intervals.tree % stride == first
        intervals = Intervals(self.intervals.tree[rows] // stride, self.intervals.years[rows])
        return self._of(rows, intervals)

    def rows(self, rows: slice) -> "GrowthSample":
        """For work that is row by row, since a tree may be cut in two."""
        return self._of(rows, Intervals(self.intervals.tree[rows], self.intervals.years[rows]))

    def _of(self, rows: Booleans | slice, intervals: Intervals) -> "GrowthSample":
        return GrowthSample(
            self.volume[rows], self.growth[rows], self.covariates[rows], intervals, self.scans
        )


@dataclass(frozen=True)
class Stand:
    """What the samples of all draws share."""

    records: pd.DataFrame
    years: Sequence[float]
    interior: shapely.Geometry
    covariates: CovariateLayers
    ratio_bounds: tuple[float, float] | None
    size: str = "first"
    overlay: Overlay | None = None
    fits_footprints: bool = True
    """Whether growth is measured over the overlay's footprints, if there is one."""
    measure: Size = field(default_factory=Size)
    """What its volumes are."""


@dataclass(frozen=True)
class Trees:
    """All the trees of one linkage."""

    positions: Floats
    volumes: Floats
    """Those that are fitted. Like the two below: by tree and scan, and NaN where it is not seen."""
    crown_volumes: Floats
    """Summed over its records."""
    heights: Floats
    footprints: Footprints | None
    first_volume: Floats
    ratio: Floats
    years: Floats
    """From the first scan that shows it to the last; NaN if that is one scan."""
    growth: Floats
    height_growth: Floats
    covariates: pd.DataFrame
    covariates_at_start: pd.DataFrame
    """The same, but for `lnv`, which here owes nothing to later scans."""
    status: pd.Categorical
    """`fitted`, or the first reason not to be."""


def linked_trees(stand: Stand, draw: LinkageDraw) -> Trees:
    """The trees of one linkage."""
    records, shape = stand.records, (len(draw.positions), len(stand.years))
    cell = draw.tree.astype(np.int64) * shape[1] + records["scan"].to_numpy()
    volumes = np.bincount(cell, records["volume"], shape[0] * shape[1]).reshape(shape)
    tops = tallest_records(records, draw.tree, shape)
    return assessed_trees(
        stand,
        draw.positions,
        np.where(tops >= 0, volumes, np.nan),
        np.where(tops >= 0, records["height"].to_numpy(float)[tops], np.nan),
        (np.arange(len(cell)), draw.tree),
        Footprints.of(stand.overlay, records, draw.tree, shape[0]) if stand.overlay else None,
    )


def assessed_trees(
    stand: Stand,
    positions: Floats,
    crown_volumes: Floats,
    heights: Floats,
    members: tuple[Integers, Integers],
    footprints: Footprints | None = None,
) -> Trees:
    """Each tree's growth, covariates and status. `members` are records, and their trees."""
    records, tree = members
    seen, rows, volumes = ~np.isnan(crown_volumes), np.arange(len(positions)), crown_volumes
    if footprints and stand.fits_footprints:
        # A footprint is empty where another scan has no data. Such a tree keeps its crowns.
        is_measured = ((footprints.volume > 0) | ~seen).all(axis=1, keepdims=True)
        volumes = np.where(seen & is_measured, footprints.volume, crown_volumes)
    first, last = seen.argmax(axis=1), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    before, after = volumes[rows, first], volumes[rows, last]
    ratio = after / before
    years = np.where(last > first, np.take(stand.years, last) - np.take(stand.years, first), np.nan)

    earliest = stand.records["scan"].to_numpy()[records] == first[tree]
    covariates, at_start = _covariates(stand, positions, volumes, records[earliest], tree[earliest])
    low, high = stand.ratio_bounds or (-np.inf, np.inf)
    faults = [
        last == first,
        ~shapely.contains_xy(stand.interior, *positions.T),
        covariates.isna().any(axis=1).to_numpy(),
        (ratio <= low) | (ratio >= high),
    ]
    status = pd.Categorical.from_codes(np.select(faults, range(len(faults)), len(faults)), STATUSES)
    return Trees(
        positions=positions,
        volumes=volumes,
        crown_volumes=crown_volumes,
        heights=heights,
        footprints=footprints,
        first_volume=before,
        ratio=ratio,
        years=years,
        growth=(after - before) / years,
        height_growth=(heights[rows, last] - heights[rows, first]) / years,
        covariates=covariates,
        covariates_at_start=at_start,
        status=status,
    )


def _covariates(
    stand: Stand, positions: Floats, volumes: Floats, records: Integers, tree: Integers
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those for growth, and those at the start, from the records that the trees start with."""
    layers, index = stand.covariates, range(len(positions))
    by_size = np.argsort(stand.records["volume"].to_numpy()[records], kind="stable")
    values = layers.values_for(positions, records[by_size], tree[by_size])
    at_start = pd.DataFrame(layers.terms.columns(values), index=index)
    if not layers.neighbours or stand.size == "first":
        return at_start, at_start
    # A tree that was first measured too small has more neighbours that seem larger, and seems to
    # grow more. Set against the size that the curve uses, its neighbours say nothing of that error.
    sizes = starting_sizes(volumes, np.asarray(stand.years, float), stand.size)
    lnv = np.where(np.isnan(values["lnv"]), np.nan, layers.lnv_for(sizes, records, tree))
    return pd.DataFrame(layers.terms.columns({**values, "lnv": lnv}), index=index), at_start


def growth_sample(stand: Stand, trees: Trees) -> GrowthSample:
    covariates, kept = trees.covariates, trees.status == "fitted"
    if kept.sum() < LEAST_TREES + covariates.shape[1]:
        listed = ", ".join(f"{count} {reason}" for reason, count in _counts(trees).items())
        widen = ", or widen growth.ratio_bounds" if stand.ratio_bounds else ""
        raise InputError(
            f"Too few trees are left to fit growth ({listed}); it takes "
            f"{LEAST_TREES + covariates.shape[1]}. Use a larger area, or lower growth.edge_buffer"
            f"{widen}. The median ratio of volumes is {_median_ratio(trees):.3g}; if that is far "
            "from 1, first check that the scans share their units."
        )
    return sample_of_changes(stand, trees, trees.volumes, kept)


def sample_of_changes(stand: Stand, trees: Trees, sizes: Floats, kept: Booleans) -> GrowthSample:
    """The `kept` trees' changes in `sizes`, which are by tree and scan."""
    x = trees.covariates.to_numpy(float)[kept]
    intervals, size, growth = between_sightings(
        sizes[kept], np.asarray(stand.years, float), x, stand.size
    )
    by_row = pd.DataFrame(x[intervals.tree], columns=trees.covariates.columns)
    return GrowthSample(size, growth, by_row, intervals, len(stand.years), trees.positions[kept])


def sample_facts(stand: Stand, trees: Trees) -> dict[str, float]:
    """What became of the trees, and what the ratio filter does to their growth, or would do."""
    eligible = trees.status.codes >= STATUSES.index("outside the ratio bounds")
    growth, ratio = trees.growth[eligible], trees.ratio[eligible]
    low, high = stand.ratio_bounds or PAPERS_RATIO_BOUNDS
    passes = (low < ratio) & (ratio < high)
    fitted = trees.status[eligible] == "fitted"
    fifths = np.array_split(~fitted[np.argsort(trees.first_volume[eligible])], 5)
    return {
        **{f"trees {fate}": count for fate, count in _counts(trees).items()},
        "observed_mean_growth": float(growth[fitted].mean()),
        "observed_mean_growth_se": float(growth[fitted].std(ddof=1) / np.sqrt(fitted.sum())),
        "unfiltered_mean_growth": float(growth.mean()),
        "filtered_mean_growth": float(growth[passes].mean()) if passes.any() else np.nan,
        "median_volume_ratio": _median_ratio(trees),
        "most_filtered_share": float(max(fifth.mean() for fifth in fifths)),
    }


def _counts(trees: Trees) -> dict[str, int]:
    counts = np.bincount(trees.status.codes, minlength=len(STATUSES))
    return dict(zip(STATUSES, counts.tolist(), strict=True))


def _median_ratio(trees: Trees) -> float:
    ratios = trees.ratio[trees.status != "seen in one scan only"]
    return float(np.median(ratios)) if len(ratios) else np.nan
