"""A tree's weight: the intensity of trees that would leave exactly its records.

The posterior of a linkage, given the parameters, is proportional to the product of its trees'.
"""

import math
from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.compiled import compiled, inlined
from crownlink.linkage.demographic.priors import PIECE_HEIGHT, PIECE_HEIGHT_SCALE
from crownlink.linkage.demographic.types import (
    LOG_HEIGHT,
    LOG_VOLUME,
    ODD_BOTH,
    ODD_HEIGHT,
    ODD_VOLUME,
    PIECE,
    SEEN_HEIGHT,
    SEEN_IN,
    SEEN_VOLUME,
    TIGHT,
    TOP,
    UNKNOWN_WEIGHT,
    USUAL,
    VOLUME,
    VOLUME_CHANGE,
    WIDE,
    Forest,
    Parameters,
    Sizes,
    X,
    Y,
)

SHIFT, USUAL_RATE, USUAL_PEAK, OUTLIER_RATE, OUTLIER_PEAK = range(5)


class Tables(NamedTuple):
    """What the weights need of the parameters. The first axis is the size class."""

    sizes: Sizes
    intensity: Floats
    """By first and last scan."""
    presence: Floats
    """By the scans of two successive sightings: missed between them, and seen at the second."""
    change: Floats
    """By those scans, by volume or height, and then SHIFT to OUTLIER_PEAK."""
    position_rate: Floats
    position_peak: Floats
    """By the number of sightings, how many of them are split, and TIGHT or WIDE."""
    piece_rate: Floats
    outliers: Floats


def empty_tables(sizes: Sizes, scans: int) -> Tables:
    classes = len(sizes.crown_area)
    return Tables(
        sizes=sizes,
        intensity=np.zeros((classes, scans, scans)),
        presence=np.zeros((classes, scans, scans)),
        change=np.zeros((classes, scans, scans, 2, 5)),
        position_rate=np.zeros((classes, 2)),
        position_peak=np.zeros((classes, scans + 1, scans + 1, 2)),
        piece_rate=np.zeros(classes),
        outliers=np.zeros((2, 4)),
    )


@compiled
def fill_tables(tables: Tables, now: Parameters, area: float) -> None:
    """Work out, from the parameters, each factor of a weight that does not depend on the tree."""
    sizes, miss, scans = tables.sizes, now.miss[0], len(now.expected_trees)
    for part in range(2):
        for kind in range(4):
            tables.outliers[part, kind] = now.outliers[part, kind]
    for c in range(len(sizes.crown_area)):
        tables.piece_rate[c] = 1 / (now.piece_spread[0] * sizes.crown_area[c])
        extent = area * (sizes.edges[c + 1] - sizes.edges[c])
        for a in range(scans):
            tables.intensity[c, a, a] = now.expected_trees[a, a, c] / extent
            for b in range(a + 1, scans):
                # The last sighting is certain, and its `presence` is taken back out here.
                tables.intensity[c, a, b] = now.expected_trees[a, b, c] / extent / (1 - miss)
                tables.presence[c, a, b] = miss ** (b - a - 1) * (1 - miss)
                for mark in range(2):
                    usual = 1 / (3 * (b - a) * now.variance[VOLUME_CHANGE + mark, c])
                    outlier = 1 / (3 * now.outlier_variance[mark])
                    row = tables.change[c, a, b, mark]
                    row[SHIFT] = now.level[mark, b, c] - now.level[mark, a, c]
                    row[USUAL_RATE], row[USUAL_PEAK] = usual, 2 / math.pi * math.sqrt(usual)
                    row[OUTLIER_RATE], row[OUTLIER_PEAK] = outlier, 2 / math.pi * math.sqrt(outlier)
        tight_rate, wide_rate = 0.5 / now.variance[TIGHT, c], 0.5 / now.variance[WIDE, c]
        tables.position_rate[c, TIGHT], tables.position_rate[c, WIDE] = tight_rate, wide_rate
        split, tight, wide = now.split[c], 1.0, 1.0
        for seen in range(1, scans + 1):
            for splits in range(seen):
                chance = split**splits * (1 - split) ** (seen - splits) / (1 - split**seen) / seen
                share = now.wide[min(splits, 1)]
                tables.position_peak[c, seen, splits, TIGHT] = chance * (1 - share) * tight
                tables.position_peak[c, seen, splits, WIDE] = chance * share * wide
            tight *= tight_rate / math.pi
            wide *= wide_rate / math.pi * (seen + 1) / 2


@inlined
def size_class(sizes: Sizes, log_volume: float) -> int:
    return sizes.class_of_cell[int((log_volume - sizes.edges[0]) * sizes.cells_per_unit)]


@inlined
def survey(forest: Forest, row: int) -> tuple[int, int, float, float]:
    """List the tree's sightings. Returns how many there are, how many are split, their mean log
    volume, and the sum of squares of their tops about the mean top.
    """
    marks, sightings = forest.marks, forest.sightings
    seen, splits, total = 0, 0, 0.0
    first_x, first_y, sum_x, sum_y, squares = 0.0, 0.0, 0.0, 0.0, 0.0
    for scan in range(forest.slots.shape[1]):
        top, piece = forest.slots[row, scan, TOP], forest.slots[row, scan, PIECE]
        if top < 0:
            continue
        log_volume = marks[top, LOG_VOLUME]
        if piece >= 0:
            log_volume = math.log(marks[top, VOLUME] + marks[piece, VOLUME])
            splits += 1
        if seen == 0:
            first_x, first_y = marks[top, X], marks[top, Y]
        x, y = marks[top, X] - first_x, marks[top, Y] - first_y
        sum_x, sum_y, squares = sum_x + x, sum_y + y, squares + x * x + y * y
        sightings[seen, SEEN_IN], sightings[seen, SEEN_VOLUME] = scan, log_volume
        sightings[seen, SEEN_HEIGHT] = marks[top, LOG_HEIGHT]
        seen, total = seen + 1, total + log_volume
    each = 1 / max(seen, 1)
    return seen, splits, total * each, squares - (sum_x * sum_x + sum_y * sum_y) * each


@inlined
def mixture(
    forest: Forest, tables: Tables, c: int, seen: int, splits: int, squares: float
) -> tuple[float, float]:
    """The density of a surveyed tree's positions and changes, if it is tight and if it is wide."""
    tight = tables.position_peak[c, seen, splits, TIGHT]
    tight *= math.exp(-min(squares * tables.position_rate[c, TIGHT], 300.0))
    falloff = 1 / (1 + squares * tables.position_rate[c, WIDE] / 2)
    wide = tables.position_peak[c, seen, splits, WIDE] * falloff * falloff
    shares = tables.outliers
    for step in range(1, seen):
        usual, height, volume, both = change_densities(forest, tables, c, step)
        tight *= (
            shares[TIGHT, USUAL] * usual
            + shares[TIGHT, ODD_HEIGHT] * height
            + (shares[TIGHT, ODD_VOLUME] * volume + shares[TIGHT, ODD_BOTH] * both)
        )
        wide *= falloff * (
            shares[WIDE, USUAL] * usual
            + shares[WIDE, ODD_HEIGHT] * height
            + (shares[WIDE, ODD_VOLUME] * volume + shares[WIDE, ODD_BOTH] * both)
        )
    return tight, wide


@inlined
def change_densities(
    forest: Forest, tables: Tables, c: int, step: int
) -> tuple[float, float, float, float]:
    """The density of the change up to sighting `step`, for each kind from USUAL to ODD_BOTH."""
    sightings = forest.sightings
    a, b = int(sightings[step - 1, SEEN_IN]), int(sightings[step, SEEN_IN])
    volume, odd_volume = _parts(
        tables, c, a, b, 0, sightings[step, SEEN_VOLUME] - sightings[step - 1, SEEN_VOLUME]
    )
    rise = sightings[step, SEEN_HEIGHT] - sightings[step - 1, SEEN_HEIGHT]
    height, odd_height = (1.0, 1.0) if math.isnan(rise) else _parts(tables, c, a, b, 1, rise)
    return volume * height, volume * odd_height, odd_volume * height, odd_volume * odd_height


@inlined
def _parts(tables: Tables, c: int, a: int, b: int, mark: int, change: float) -> tuple[float, float]:
    """A change's density if it is usual and if it is an outlier. Both are t with 3 degrees."""
    square = (change - tables.change[c, a, b, mark, SHIFT]) ** 2
    usual = 1 + square * tables.change[c, a, b, mark, USUAL_RATE]
    outlier = 1 + square * tables.change[c, a, b, mark, OUTLIER_RATE]
    return (
        tables.change[c, a, b, mark, USUAL_PEAK] / (usual * usual),
        tables.change[c, a, b, mark, OUTLIER_PEAK] / (outlier * outlier),
    )


@inlined
def _student(value: float, scale: float) -> float:
    """The density of Student's t with 3 degrees of freedom."""
    spread = 3 * scale * scale
    return 2 / (math.pi * math.sqrt(3.0)) * (spread * spread / scale) / (spread + value**2) ** 2


@inlined
def _allometry(sizes: Sizes, log_volume: float, log_height: float) -> float:
    """The density of a height, given the volume; 1 if it is unknown."""
    if math.isnan(log_height):
        return 1.0
    expected = sizes.height_intercept + sizes.height_slope * log_volume
    return _student(log_height - expected, sizes.height_scale)


@inlined
def distance_squared(forest: Forest, one: int, other: int) -> float:
    marks = forest.marks
    return (marks[one, X] - marks[other, X]) ** 2 + (marks[one, Y] - marks[other, Y]) ** 2


@inlined
def _piece_density(forest: Forest, tables: Tables, c: int, top: int, piece: int) -> float:
    """The density of a piece's place, share of the volume and height, given its top."""
    marks = forest.marks
    out = distance_squared(forest, top, piece) * tables.piece_rate[c]
    share = marks[piece, VOLUME] / (marks[piece, VOLUME] + marks[top, VOLUME])
    density = tables.piece_rate[c] / math.pi * out * math.exp(-min(out, 300.0))
    density *= 6 * (share * (1 - share)) ** 2
    drop = marks[piece, LOG_HEIGHT] - marks[top, LOG_HEIGHT]
    if math.isnan(drop):
        return density * _allometry(
            tables.sizes, marks[piece, LOG_VOLUME], marks[piece, LOG_HEIGHT]
        )
    return density * _student(drop - PIECE_HEIGHT, PIECE_HEIGHT_SCALE)


@inlined
def tree_weight(forest: Forest, tables: Tables, row: int) -> float:
    """The weight of the tree in this row: 1 if it is empty, and 0 if it is never seen whole.

    A lone record's weight is `Forest.alone` instead, which adds the chance of being cut off.
    """
    seen, splits, log_volume, squares = survey(forest, row)
    if seen == splits:
        return 0.0 if seen else 1.0
    sightings, c = forest.sightings, size_class(tables.sizes, log_volume)
    tight, wide = mixture(forest, tables, c, seen, splits, squares)
    weight = tables.intensity[c, int(sightings[0, SEEN_IN]), int(sightings[seen - 1, SEEN_IN])] * (
        tight + wide
    )

    # Changes fix the differences within a run of heights, and the allometry fixes its mean.
    run, volumes, heights = 0, 0.0, 0.0
    for step in range(seen):
        if step:
            weight *= tables.presence[
                c, int(sightings[step - 1, SEEN_IN]), int(sightings[step, SEEN_IN])
            ]
        if not math.isnan(sightings[step, SEEN_HEIGHT]):
            run += 1
            volumes, heights = (
                volumes + sightings[step, SEEN_VOLUME],
                heights + sightings[step, SEEN_HEIGHT],
            )
            if step == seen - 1 or math.isnan(sightings[step + 1, SEEN_HEIGHT]):
                weight *= _allometry(tables.sizes, volumes * (1 / run), heights * (1 / run))
                run, volumes, heights = 0, 0.0, 0.0
    if not splits:
        return weight
    for scan in range(forest.slots.shape[1]):
        top, piece = forest.slots[row, scan, TOP], forest.slots[row, scan, PIECE]
        if piece >= 0:
            weight *= _piece_density(forest, tables, c, top, piece)
    return weight


@compiled
def forget_weights(forest: Forest, tables: Tables) -> None:
    """Weigh each record alone, and empty the cache of weights, after the parameters change."""
    for record in range(len(forest.row)):
        log_volume, scan = forest.marks[record, LOG_VOLUME], forest.scan[record]
        intensity = tables.intensity[size_class(tables.sizes, log_volume), scan, scan]
        height = _allometry(tables.sizes, log_volume, forest.marks[record, LOG_HEIGHT])
        forest.alone[record] = (intensity + forest.cut_off[record]) * height
        forest.weight[record] = UNKNOWN_WEIGHT
