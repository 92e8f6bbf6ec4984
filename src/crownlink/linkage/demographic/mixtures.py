"""The posterior of the mixtures' shares and variances given the linkage, with its gradient.

Each tree's memberships are summed out, as in its weight. A *point* holds these parameters in
unbounded coordinates, one after another: the logarithms of `variance`, row by row, and of
`outlier_variance`; the log odds of `wide`; and for TIGHT and then WIDE, the log odds of each odd
kind of change against the usual one.
"""

import math
from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.compiled import compiled, inlined
from crownlink.linkage.demographic import priors as prior
from crownlink.linkage.demographic.types import (
    HEIGHT_CHANGE,
    ODD_BOTH,
    ODD_HEIGHT,
    ODD_VOLUME,
    SEEN_IN,
    SEEN_VOLUME,
    TIGHT,
    USUAL,
    VOLUME_CHANGE,
    WIDE,
    Forest,
    Hyperpriors,
    Parameters,
)
from crownlink.linkage.demographic.weights import SHIFT, Tables, size_class, survey

# Columns of `Links.trees`. SQUARES is that of the tops about their mean.
_CLASS, _CHANGES, _IS_SPLIT, _SQUARES = range(4)
# Columns of `Links.changes`: the squares about the usual change, and the intervals that it spans.
_OF_VOLUME, _OF_HEIGHT, _INTERVALS = range(3)
# Where each parameter starts in a point, counted from the end of the classes' variances.
_OUTLIER_VARIANCE, _WIDE_ODDS, _ODD_ODDS, _END = 0, 2, 4, 10
# A running product is moved into a sum of logarithms before it leaves these bounds.
_SMALL, _LARGE = 1e-100, 1e100


class Links(NamedTuple):
    """All that the mixtures' likelihood needs of the trees that were seen twice or more."""

    trees: Floats
    changes: Floats
    """Each tree's in turn."""


@compiled
def list_links(forest: Forest, tables: Tables) -> Links:
    trees, changes = np.empty((len(forest.row) // 2, 4)), np.empty((len(forest.row), 3))
    sightings, tree, change = forest.sightings, 0, 0
    for row in range(len(forest.row)):
        if forest.row[row] != row:
            continue
        seen, splits, log_volume, squares = survey(forest, row)
        if seen == 1:
            continue
        c = size_class(tables.sizes, log_volume)
        trees[tree, _CLASS], trees[tree, _CHANGES] = c, seen - 1
        trees[tree, _IS_SPLIT], trees[tree, _SQUARES] = splits > 0, squares
        tree += 1
        for step in range(1, seen):
            a, b = int(sightings[step - 1, SEEN_IN]), int(sightings[step, SEEN_IN])
            for mark in range(2):
                rise = sightings[step, SEEN_VOLUME + mark] - sightings[step - 1, SEEN_VOLUME + mark]
                changes[change, mark] = (rise - tables.change[c, a, b, mark, SHIFT]) ** 2
            changes[change, _INTERVALS] = b - a
            change += 1
    return Links(trees[:tree], changes[:change])


@compiled
def point_of(now: Parameters) -> Floats:
    rest = now.variance.size
    point = np.empty(rest + _END)
    for place in range(rest):
        point[place] = math.log(now.variance.flat[place])
    for i in range(2):
        point[rest + _OUTLIER_VARIANCE + i] = math.log(now.outlier_variance[i])
        point[rest + _WIDE_ODDS + i] = math.log(now.wide[i] / (1 - now.wide[i]))
        for kind in range(ODD_HEIGHT, ODD_BOTH + 1):
            odds = now.outliers[i, kind] / now.outliers[i, USUAL]
            point[place_of_odds(rest, i, kind)] = math.log(odds)
    return point


@compiled
def move_to(point: Floats, now: Parameters) -> None:
    """Set the parameters that a point holds."""
    rest = now.variance.size
    for place in range(rest):
        now.variance.flat[place] = math.exp(point[place])
    for i in range(2):
        now.outlier_variance[i] = math.exp(point[rest + _OUTLIER_VARIANCE + i])
        now.wide[i] = 1 / (1 + math.exp(-point[rest + _WIDE_ODDS + i]))
        now.outliers[i, USUAL] = total = 1.0
        for kind in range(ODD_HEIGHT, ODD_BOTH + 1):
            now.outliers[i, kind] = math.exp(point[place_of_odds(rest, i, kind)])
            total += now.outliers[i, kind]
        for kind in range(4):
            now.outliers[i, kind] /= total


@compiled
def place_of_odds(rest: int, part: int, kind: int) -> int:
    return rest + _ODD_ODDS + 3 * part + kind - ODD_HEIGHT


@compiled
def room_at(point: Floats, hyper: Hyperpriors) -> Floats:
    """How far each coordinate is from its nearest bound; negative beyond it."""
    classes, rest = hyper.least_variance.shape[1], hyper.least_variance.size
    room = np.full(len(point), np.inf)
    for row in range(4):
        for c in range(classes):
            place = row * classes + c
            low, high = math.log(hyper.least_variance[row, c]), math.log(hyper.most_variance[row])
            if row == TIGHT:
                high = point[WIDE * classes + c]
            elif row == WIDE:
                low = point[TIGHT * classes + c]
            room[place] = min(point[place] - low, high - point[place])
    for mark in range(2):
        place = rest + _OUTLIER_VARIANCE + mark
        low, high = prior.LEAST_OUTLIER_VARIANCE[mark], prior.MOST_OUTLIER_VARIANCE[mark]
        room[place] = min(point[place] - math.log(low), math.log(high) - point[place])
    return room


@compiled
def log_density(now: Parameters, links: Links) -> tuple[float, Floats]:
    """Of the parameters' point, up to a constant and as if it had no bounds; and its gradient."""
    gradient = np.zeros(now.variance.size + _END)
    total = _add_prior(now, gradient)
    # The slopes of the logarithm of one tree's density, if it is tight and if it is wide.
    slopes = np.empty((2, 8))
    rates, outlier_rates = 1 / now.variance, 1 / (3 * now.outlier_variance)
    product, first = 1.0, 0
    for tree in range(len(links.trees)):
        product *= _add_tree(now, rates, outlier_rates, links, tree, first, slopes, gradient)
        first += int(links.trees[tree, _CHANGES])
        if not _SMALL < product < _LARGE:
            total, product = total + math.log(product), 1.0
    return total + math.log(product), gradient


@inlined
def _add_prior(now: Parameters, gradient: Floats) -> float:
    """The priors' log density, with the Jacobian of the point's coordinates."""
    classes, rest, total = now.variance.shape[1], now.variance.size, 0.0
    for row in range(4):
        for c in range(classes):
            pull = prior.VARIANCE_SHAPE * now.variance_scale[row] / now.variance[row, c]
            total -= prior.VARIANCE_SHAPE * math.log(now.variance[row, c]) + pull
            gradient[row * classes + c] = pull - prior.VARIANCE_SHAPE
    for i in range(2):
        pull = prior.OUTLIER_SCALE[i] / now.outlier_variance[i]
        total -= prior.OUTLIER_SHAPE * math.log(now.outlier_variance[i]) + pull
        gradient[rest + _OUTLIER_VARIANCE + i] = pull - prior.OUTLIER_SHAPE
        wide, tight = prior.WIDE[i]
        total += wide * math.log(now.wide[i]) + tight * math.log(1 - now.wide[i])
        gradient[rest + _WIDE_ODDS + i] = wide - (wide + tight) * now.wide[i]
        for kind in range(4):
            total += prior.OUTLIERS[kind] * math.log(now.outliers[i, kind])
            if kind != USUAL:
                expected = sum(prior.OUTLIERS) * now.outliers[i, kind]
                gradient[place_of_odds(rest, i, kind)] = prior.OUTLIERS[kind] - expected
    return total


@inlined
def _add_tree(
    now: Parameters,
    rates: Floats,
    outlier_rates: Floats,
    links: Links,
    tree: int,
    first: int,
    slopes: Floats,
    gradient: Floats,
) -> float:
    """Add to the gradient, and return the tree's density. Its changes start at `first`.

    The columns of `slopes` are for the variances of usual changes in volume and height, then of
    outliers in each, and then for the odds of each kind of change.
    """
    c, changes = int(links.trees[tree, _CLASS]), int(links.trees[tree, _CHANGES])
    is_split, squares = int(links.trees[tree, _IS_SPLIT]), links.trees[tree, _SQUARES]
    exponent = squares * rates[TIGHT, c] / 2
    falloff = 1 / (1 + squares * rates[WIDE, c] / 4)
    tight = (1 - now.wide[is_split]) * math.exp(-min(exponent, 300.0))
    wide = now.wide[is_split] * falloff * falloff
    for column in range(8):
        slopes[TIGHT, column] = slopes[WIDE, column] = 0.0
    for step in range(changes):
        of_volume = links.changes[first + step, _OF_VOLUME]
        of_height = links.changes[first + step, _OF_HEIGHT]
        each = 1 / (3 * links.changes[first + step, _INTERVALS])
        volume = _student(of_volume, each * rates[VOLUME_CHANGE, c])
        height = _student(of_height, each * rates[HEIGHT_CHANGE, c])
        odd = _student(of_volume, outlier_rates[0]), _student(of_height, outlier_rates[1])
        tight *= rates[TIGHT, c] * _add_change(now, TIGHT, (volume, height), odd, slopes)
        wide *= rates[WIDE, c] * _add_change(now, WIDE, (volume, height), odd, slopes)
        wide *= falloff * (step + 2) / 2

    classes, rest = now.variance.shape[1], now.variance.size
    is_wide = wide / (tight + wide)
    gradient[TIGHT * classes + c] += (1 - is_wide) * (exponent - changes)
    gradient[WIDE * classes + c] += is_wide * ((changes + 2) * (1 - falloff) - changes)
    gradient[rest + _WIDE_ODDS + is_split] += is_wide - now.wide[is_split]
    for part in range(2):
        chance = is_wide if part == WIDE else 1 - is_wide
        for mark in range(2):
            gradient[(VOLUME_CHANGE + mark) * classes + c] += chance * slopes[part, mark]
            gradient[rest + _OUTLIER_VARIANCE + mark] += chance * slopes[part, 2 + mark]
        for kind in range(ODD_HEIGHT, ODD_BOTH + 1):
            gradient[place_of_odds(rest, part, kind)] += chance * slopes[part, 4 + kind]
    return tight + wide


class _Density(NamedTuple):
    value: float
    slope: float
    """Of its logarithm, by that of its variance."""


@inlined
def _student(square: float, rate: float) -> _Density:
    """Student's t with 3 degrees of freedom, up to a constant. An unknown change has density 1."""
    if math.isnan(square):
        return _Density(1.0, 0.0)
    falloff = 1 / (1 + square * rate)
    return _Density(math.sqrt(rate) * falloff * falloff, 1.5 - 2 * falloff)


@inlined
def _add_change(
    now: Parameters,
    part: int,
    usual: tuple[_Density, _Density],
    odd: tuple[_Density, _Density],
    slopes: Floats,
) -> float:
    """Add to one part's slopes, and return its density of a change in volume and height."""
    (volume, height), (odd_volume, odd_height) = usual, odd
    neither = now.outliers[part, USUAL] * volume.value * height.value
    in_height = now.outliers[part, ODD_HEIGHT] * volume.value * odd_height.value
    in_volume = now.outliers[part, ODD_VOLUME] * odd_volume.value * height.value
    in_both = now.outliers[part, ODD_BOTH] * odd_volume.value * odd_height.value
    density = neither + in_height + in_volume + in_both
    each = 1 / density
    slopes[part, 0] += each * (neither + in_height) * volume.slope
    slopes[part, 1] += each * (neither + in_volume) * height.slope
    slopes[part, 2] += each * (in_volume + in_both) * odd_volume.slope
    slopes[part, 3] += each * (in_height + in_both) * odd_height.slope
    slopes[part, 4 + ODD_HEIGHT] += each * in_height - now.outliers[part, ODD_HEIGHT]
    slopes[part, 4 + ODD_VOLUME] += each * in_volume - now.outliers[part, ODD_VOLUME]
    slopes[part, 4 + ODD_BOTH] += each * in_both - now.outliers[part, ODD_BOTH]
    return density
