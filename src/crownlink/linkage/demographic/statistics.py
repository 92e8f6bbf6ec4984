"""Draw each tree's latent variables, and sum up what the linkage then says about the parameters.

A tree's weight has its latent variables summed out: whether the border cut it off, whether its
position errors are tight or wide, which of its changes are outliers, and the gamma precisions that
make each Student's t a Gaussian. Here they are drawn from their exact conditional, given the
linkage and the parameters. That makes the updates in `parameters` conjugate. They are forgotten
before the next move, so the posterior of the linkage and the parameters is unchanged.
"""

import math
from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.compiled import compiled, inlined
from crownlink.linkage.demographic.types import (
    EMPTY,
    ODD_BOTH,
    ODD_HEIGHT,
    ODD_VOLUME,
    PIECE,
    SEEN_IN,
    SEEN_VOLUME,
    TIGHT,
    TOP,
    USUAL,
    WIDE,
    Forest,
)
from crownlink.linkage.demographic.weights import (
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
    """Add every tree to `sums`.

    It also lists in `offsets` the squared distances between successive tops of trees that are never
    split, and returns how many there are.
    """
    links = 0
    slots, sightings = forest.slots, forest.sightings
    for row in range(len(forest.row)):
        if forest.row[row] != row:  # no tree has this row
            continue
        seen, splits, log_volume, squares = survey(forest, row)
        c = size_class(tables.sizes, log_volume)
        first, last = int(sightings[0, SEEN_IN]), int(sightings[seen - 1, SEEN_IN])
        if seen == 1 and forest.cut_off[row] > 0:
            intensity = forest.cut_off[row] + tables.intensity[c, first, first]
            is_cut_off = rng.random() * intensity < forest.cut_off[row]
            if is_cut_off:
                continue
        sums.trees[first, last, c] += 1
        sums.sightings[c, seen, splits] += 1
        if seen == 1:
            continue
        sums.between[0] += last - first + 1 - seen
        sums.between[1] += seen - 2
        if splits:
            _add_pieces(forest, tables, sums, row, c)

        tight, wide = mixture(forest, tables, c, seen, splits, squares)
        part, precision = TIGHT, 1.0
        if rng.random() * (tight + wide) >= tight:
            part = WIDE
            precision = _gamma(seen + 1, rng) / (2 + squares * tables.position_rate[c, WIDE])
        sums.wide[min(splits, 1), part] += 1
        sums.position[part, c, 0] += seen - 1
        sums.position[part, c, 1] += precision * squares / 2

        for step in range(1, seen):
            kind = _draw_kind(forest, tables, c, part, step, rng.random())
            sums.outliers[part, kind] += 1
            _add_changes(forest, tables, sums, c, step, kind, rng)
            _add_moments(forest, points, sums, row, c, part, step, precision / seen)
            a, b = int(sightings[step - 1, SEEN_IN]), int(sightings[step, SEEN_IN])
            offsets[links] = distance_squared(forest, slots[row, b, TOP], slots[row, a, TOP])
            links += splits == 0
    return links


@inlined
def _gamma(shape: int, rng: np.random.Generator) -> float:
    """A gamma draw of a small whole shape, which is quickest as a sum of exponentials."""
    total = 0.0
    for _ in range(shape):
        total += rng.standard_exponential()
    return total


@inlined
def _add_pieces(forest: Forest, tables: Tables, sums: Statistics, row: int, c: int) -> None:
    """Add to the shape and the scale of the conditional of the pieces' spread."""
    for scan in range(forest.slots.shape[1]):
        top, piece = forest.slots[row, scan, TOP], forest.slots[row, scan, PIECE]
        if piece != EMPTY:
            sums.pieces[0] += 2
            sums.pieces[1] += distance_squared(forest, top, piece) / tables.sizes.crown_area[c]


@inlined
def _draw_kind(forest: Forest, tables: Tables, c: int, part: int, step: int, uniform: float) -> int:
    """Draw the kind of the change up to sighting `step`, from USUAL to ODD_BOTH."""
    usual, height, volume, both = change_densities(forest, tables, c, step)
    to_usual = usual * tables.outliers[part, USUAL]
    to_height = to_usual + height * tables.outliers[part, ODD_HEIGHT]
    to_volume = to_height + volume * tables.outliers[part, ODD_VOLUME]
    threshold = uniform * (to_volume + both * tables.outliers[part, ODD_BOTH])
    return (threshold >= to_usual) + (threshold >= to_height) + (threshold >= to_volume)


@inlined
def _add_changes(
    forest: Forest,
    tables: Tables,
    sums: Statistics,
    c: int,
    step: int,
    kind: int,
    rng: np.random.Generator,
) -> None:
    """Add the changes in volume and height up to sighting `step`, each with a drawn precision."""
    sightings = forest.sightings
    a, b = int(sightings[step - 1, SEEN_IN]), int(sightings[step, SEEN_IN])
    for mark in range(2):
        change = sightings[step, SEEN_VOLUME + mark] - sightings[step - 1, SEEN_VOLUME + mark]
        if math.isnan(change):
            continue
        only_this_is_odd = ODD_HEIGHT if mark else ODD_VOLUME
        odd = int((kind == only_this_is_odd) | (kind == ODD_BOTH))
        rate = tables.change[c, a, b, mark, OUTLIER_RATE if odd else USUAL_RATE]
        square = (change - tables.change[c, a, b, mark, SHIFT]) ** 2
        precision = _gamma(2, rng) / (1.5 * (1 + square * rate))
        sums.change[mark, odd, a, b, c, 0] += 1
        sums.change[mark, odd, a, b, c, 1] += precision
        sums.change[mark, odd, a, b, c, 2] += precision * change
        sums.change[mark, odd, a, b, c, 3] += precision * change * change


@inlined
def _add_moments(
    forest: Forest,
    points: Floats,
    sums: Statistics,
    row: int,
    c: int,
    part: int,
    step: int,
    pull: float,
) -> None:
    """Add what the top of sighting `step`, and each earlier top, say about the alignment."""
    b = int(forest.sightings[step, SEEN_IN])
    top = forest.slots[row, b, TOP]
    later = complex(points[top, 0], points[top, 1])
    for earlier_step in range(step):
        a = int(forest.sightings[earlier_step, SEEN_IN])
        top = forest.slots[row, a, TOP]
        earlier = complex(pull * points[top, 0], pull * points[top, 1])
        sums.moments[part, c, a, b, 0] += pull
        sums.moments[part, c, a, b, 1] += earlier
        sums.moments[part, c, a, b, 2] += complex(pull * later.real, pull * later.imag)
        sums.moments[part, c, a, b, 3] += earlier * later.conjugate()
