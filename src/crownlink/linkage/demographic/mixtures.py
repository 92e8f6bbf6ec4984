"""The posterior of the mixtures' shares and variances given the linkage, with its gradient.

Each tree's memberships are summed out, as in its weight. A *point* holds these parameters in
unbounded coordinates, one after another: the logarithms of `variance`, row by row, and of
`outlier_variance`; the log odds of `wide`; and for TIGHT and then WIDE, the log odds of each odd
kind of change against the usual one.
"""

import math

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import compiled, inlined
from crownlink.linkage.demographic import priors as prior
from crownlink.linkage.demographic.links import (
    CHANGES,
    CLASS,
    FIRST,
    IS_SPLIT,
    LAST,
    Links,
    change_of,
)
from crownlink.linkage.demographic.mixture_sums import (
    Shapes,
    settle_parts,
    slopes_of_change,
    start_with_positions,
    take_in_change,
)
from crownlink.linkage.demographic.types import (
    HEIGHT_CHANGE,
    ODD_BOTH,
    ODD_HEIGHT,
    ODD_VOLUME,
    TIGHT,
    USUAL,
    VOLUME_CHANGE,
    WIDE,
    Hyperpriors,
    Parameters,
)

# Where each parameter starts in a point, counted from the end of the classes' variances.
_OUTLIER_VARIANCE, _WIDE_ODDS, _ODD_ODDS, _END = 0, 2, 4, 10
# A running product is moved into a sum of logarithms before it leaves these bounds.
_SMALL, _LARGE = 1e-100, 1e100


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
    density, is_wide = np.empty(len(links.squares)), np.empty(len(links.squares))
    for group in links.groups:
        trees = slice(group[FIRST], group[LAST])
        _add_group(now, links, group, density[trees], is_wide[trees], gradient)
    product = 1.0
    for each in density:
        product *= each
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


@compiled
def _add_group(
    now: Parameters, links: Links, group: Integers, tight: Floats, wide: Floats, gradient: Floats
) -> None:
    """Add to the gradient. `tight` and `wide` end as `settle_parts` leaves them."""
    c, is_split, changes = group[CLASS], group[IS_SPLIT], group[CHANGES]
    classes, rest = now.variance.shape[1], now.variance.size
    trees, share = slice(group[FIRST], group[LAST]), now.wide[is_split]
    squares, variances = links.squares[trees], (now.variance[TIGHT, c], now.variance[WIDE, c])
    shapes = Shapes(
        (1 / (3 * now.variance[VOLUME_CHANGE, c]), 1 / (3 * now.variance[HEIGHT_CHANGE, c])),
        (1 / (3 * now.outlier_variance[0]), 1 / (3 * now.outlier_variance[1])),
        _shares(now, TIGHT),
        _shares(now, WIDE),
    )
    start_with_positions(squares, variances, share, tight, wide)
    for step in range(changes):
        take_in_change(change_of(links, step, trees), shapes, squares, variances, step, tight, wide)
    wides, by_tight, by_wide = settle_parts(squares, variances, changes, tight, wide)
    gradient[TIGHT * classes + c] += by_tight
    gradient[WIDE * classes + c] += by_wide
    gradient[rest + _WIDE_ODDS + is_split] += wides - share * len(squares)
    for step in range(changes):
        usual, odd, counts = slopes_of_change(change_of(links, step, trees), shapes, wide)
        for mark in range(2):
            gradient[(VOLUME_CHANGE + mark) * classes + c] += usual[mark]
            gradient[rest + _OUTLIER_VARIANCE + mark] += odd[mark]
        for part in range(2):
            members = wides if part == WIDE else len(squares) - wides
            for kind in range(ODD_HEIGHT, ODD_BOTH + 1):
                excess = counts[part][kind - ODD_HEIGHT] - members * now.outliers[part, kind]
                gradient[place_of_odds(rest, part, kind)] += excess


@inlined
def _shares(now: Parameters, part: int) -> tuple[float, float, float, float]:
    of = now.outliers
    return of[part, USUAL], of[part, ODD_HEIGHT], of[part, ODD_VOLUME], of[part, ODD_BOTH]
