"""What a linkage says about the parameters.

Each tree's part of each mixture is drawn, and the precision that makes its t a Gaussian.
"""

import math
from typing import NamedTuple

import numpy as np

from crownlink._arrays import Floats
from crownlink._compiled import compiled
from crownlink.linkage.demographic._types import PIECE, TIGHT, TOP, WIDE, Forest
from crownlink.linkage.demographic._weights import (
    OUTLIER_RATE,
    SHIFT,
    USUAL_RATE,
    Tables,
    change_densities,
    distance_squared,
    mixture,
    size_class,
    survey,
)


class Statistics(NamedTuple):
    trees: Floats
    """By first scan, last scan and class."""
    sightings: Floats
    """Trees by class, number of sightings, and how many of those are split."""
    between: Floats
    """Scans between a tree's first and last that miss it, and that show it."""
    wide: Floats
    outliers: Floats
    position: Floats
    """By TIGHT or WIDE and class: what is added to the variance's shape and scale."""
    change: Floats
    """By mark, usual or outlier, two scans and class: count, Σw, Σw d and Σw d²."""
    pieces: Floats
    moments: Floats
    """By TIGHT or WIDE and class: as `update_alignment` takes them, at a variance of 1."""


def empty_statistics(scans: int, classes: int) -> Statistics:
    return Statistics(
        trees=np.zeros((scans, scans, classes)),
        sightings=np.zeros((classes, scans + 1, scans + 1)),
        between=np.zeros(2),
        wide=np.zeros((2, 2)),
        outliers=np.zeros((2, 4)),
        position=np.zeros((2, classes, 2)),
        change=np.zeros((2, 2, scans, scans, classes, 4)),
        pieces=np.zeros(2),
        moments=np.zeros((2, classes, scans, scans, 4), complex),
    )


@compiled
def gather(
    forest: Forest,
    tables: Tables,
    points: Floats,
    sums: Statistics,
    offsets: Floats,
    rng: np.random.Generator,
) -> int:
    """Adds to `sums`. Lists in `offsets` the squared distances
    between the successive tops of whole crowns, and returns how many there are.
    """
    links = 0
    slots, sightings, scans = forest.slots, forest.sightings, forest.slots.shape[1]
    for row in range(len(forest.row)):
        if forest.row[row] != row:
            continue
        seen, splits, log_volume, squares = survey(forest, row)
        c = size_class(tables.sizes, log_volume)
        first, last = int(sightings[0, 0]), int(sightings[seen - 1, 0])
        if seen == 1 and forest.cut_off[row] > 0:
            intensity = forest.cut_off[row] + tables.intensity[c, first, first]
            if rng.random() * intensity < forest.cut_off[row]:
                continue
        sums.trees[first, last, c] += 1
        sums.sightings[c, seen, splits] += 1
        if seen == 1:
            continue
        sums.between[0] += last - first + 1 - seen
        sums.between[1] += seen - 2
        for scan in range(scans if splits else 0):
            top, piece = slots[row, scan, TOP], slots[row, scan, PIECE]
            if piece >= 0:
                sums.pieces[0] += 2
                distance = distance_squared(forest, top, piece)
                sums.pieces[1] += distance / tables.sizes.crown_area[c]

        tight, wide = mixture(forest, tables, c, seen, splits, squares)
        part, precision = TIGHT, 1.0
        if rng.random() * (tight + wide) >= tight:
            part, precision = WIDE, 0.0
            for _ in range(seen + 1):
                precision += rng.standard_exponential()
            precision /= 2 + squares * tables.position_rate[c, WIDE]
        sums.wide[min(splits, 1), part] += 1
        sums.position[part, c, 0] += seen - 1
        sums.position[part, c, 1] += precision * squares / 2
        pull = precision / seen

        for step in range(1, seen):
            a, b = int(sightings[step - 1, 0]), int(sightings[step, 0])
            usual, height, volume, both = change_densities(forest, tables, c, step)
            usual *= tables.outliers[part, 0]
            height = usual + height * tables.outliers[part, 1]
            volume = height + volume * tables.outliers[part, 2]
            threshold = rng.random() * (volume + both * tables.outliers[part, 3])
            kind = (threshold >= usual) + (threshold >= height) + (threshold >= volume)
            sums.outliers[part, kind] += 1
            for mark in range(2):
                change = sightings[step, 1 + mark] - sightings[step - 1, 1 + mark]
                if not math.isnan(change):
                    odd = kind % 2 if mark else kind // 2
                    rate = tables.change[c, a, b, mark, OUTLIER_RATE if odd else USUAL_RATE]
                    square = (change - tables.change[c, a, b, mark, SHIFT]) ** 2
                    weight = rng.standard_exponential() + rng.standard_exponential()
                    weight /= 1.5 * (1 + square * rate)
                    sums.change[mark, odd, a, b, c, 0] += 1
                    sums.change[mark, odd, a, b, c, 1] += weight
                    sums.change[mark, odd, a, b, c, 2] += weight * change
                    sums.change[mark, odd, a, b, c, 3] += weight * change * change

            top = slots[row, b, TOP]
            offsets[links] = distance_squared(forest, top, slots[row, a, TOP])
            links += splits == 0
            later = complex(points[top, 0], points[top, 1])
            for earlier_step in range(step):
                a = int(sightings[earlier_step, 0])
                top = slots[row, a, TOP]
                earlier = complex(pull * points[top, 0], pull * points[top, 1])
                sums.moments[part, c, a, b, 0] += pull
                sums.moments[part, c, a, b, 1] += earlier
                sums.moments[part, c, a, b, 2] += complex(pull * later.real, pull * later.imag)
                sums.moments[part, c, a, b, 3] += earlier * later.conjugate()
    return links
