"""The loops over one group of trees that give `mixtures` its density and gradient.

They have no branches and call no library, so that the processor takes several trees at once.
`variances` are those of tight and of wide positions. A slope is by a variance's logarithm.
"""

import math
from typing import NamedTuple

from crownlink.core.arrays import Floats
from crownlink.core.compiled import inlined, vectorised
from crownlink.linkage.demographic.links import Change

Two = tuple[float, float]
Three = tuple[float, float, float]
Four = tuple[float, float, float, float]

_HALVINGS, _TERMS = 9, 14


class Shapes(NamedTuple):
    """How a group's changes are distributed."""

    usual: Two
    """With `odd`, 1 / (3 × variance) for volume and for height."""
    odd: Two
    tight: Four
    """With `wide`, the shares of changes from USUAL to ODD_BOTH."""
    wide: Four


@vectorised
def start_with_positions(
    squares: Floats, variances: Two, wide_share: float, tight: Floats, wide: Floats
) -> None:
    """Set each tree's densities if it is tight and if it is wide, but for its changes."""
    tight_rate, wide_rate = 0.5 / variances[0], 0.25 / variances[1]
    for tree in range(len(squares)):
        tight[tree] = (1 - wide_share) * _decay(squares[tree] * tight_rate)
        wide[tree] = wide_share / (1 + squares[tree] * wide_rate) ** 2


@vectorised
def take_in_change(
    change: Change,
    shapes: Shapes,
    squares: Floats,
    variances: Two,
    step: int,
    tight: Floats,
    wide: Floats,
) -> None:
    """Multiply the two densities by those of one more sighting."""
    tight_peak, wide_peak = 1 / variances[0], (step + 2) / 2 / variances[1]
    wide_rate = 0.25 / variances[1]
    for tree in range(len(squares)):
        kinds, _ = _kinds(change, shapes, tree)
        tight[tree] *= tight_peak * _mixed(shapes.tight, kinds)
        wide[tree] *= wide_peak * _mixed(shapes.wide, kinds) / (1 + squares[tree] * wide_rate)


@vectorised
def settle_parts(
    squares: Floats, variances: Two, changes: int, tight: Floats, wide: Floats
) -> Three:
    """Turn `tight` into each tree's whole density, and `wide` into its chance of being wide.

    Returns the sum of those chances, and the slopes by the two variances.
    """
    tight_rate, wide_rate = 0.5 / variances[0], 0.25 / variances[1]
    wides = by_tight = by_wide = 0.0
    for tree in range(len(squares)):
        density = tight[tree] + wide[tree]
        is_wide, falloff = wide[tree] / density, 1 / (1 + squares[tree] * wide_rate)
        tight[tree], wide[tree] = density, is_wide
        wides += is_wide
        by_tight += (1 - is_wide) * (squares[tree] * tight_rate - changes)
        by_wide += is_wide * ((changes + 2) * (1 - falloff) - changes)
    return wides, by_tight, by_wide


@vectorised
def slopes_of_change(
    change: Change, shapes: Shapes, is_wide: Floats
) -> tuple[Two, Two, tuple[Three, Three]]:
    """The slopes by the variances of usual changes in volume and height, and of odd ones; and for
    tight and for wide trees, the expected counts of changes from ODD_HEIGHT to ODD_BOTH.
    """
    by_volume = by_height = by_odd_volume = by_odd_height = 0.0
    tight_height = tight_volume = tight_both = wide_height = wide_volume = wide_both = 0.0
    for tree in range(len(is_wide)):
        kinds, (volume, height, odd_volume, odd_height) = _kinds(change, shapes, tree)
        tight = _chances(shapes.tight, kinds, 1 - is_wide[tree])
        wide = _chances(shapes.wide, kinds, is_wide[tree])
        neither, in_height = tight[0] + wide[0], tight[1] + wide[1]
        in_volume, in_both = tight[2] + wide[2], tight[3] + wide[3]
        by_volume += (neither + in_height) * volume
        by_height += (neither + in_volume) * height
        by_odd_volume += (in_volume + in_both) * odd_volume
        by_odd_height += (in_height + in_both) * odd_height
        tight_height, wide_height = tight_height + tight[1], wide_height + wide[1]
        tight_volume, wide_volume = tight_volume + tight[2], wide_volume + wide[2]
        tight_both, wide_both = tight_both + tight[3], wide_both + wide[3]
    counts = (tight_height, tight_volume, tight_both), (wide_height, wide_volume, wide_both)
    return (by_volume, by_height), (by_odd_volume, by_odd_height), counts


@inlined
def _kinds(change: Change, shapes: Shapes, tree: int) -> tuple[Four, Four]:
    """The change's density if it is of each kind from USUAL to ODD_BOTH; and the slopes of the
    logarithms of its factors: usual volume, usual height, odd volume and odd height.
    """
    narrowing, is_known = change.narrowing[tree], change.has_height[tree]
    volume, by_volume = _student(change.volume[tree], shapes.usual[0], narrowing, 1.0)
    height, by_height = _student(change.height[tree], shapes.usual[1], narrowing, is_known)
    odd_volume, by_odd_volume = _student(change.volume[tree], shapes.odd[0], 1.0, 1.0)
    odd_height, by_odd_height = _student(change.height[tree], shapes.odd[1], 1.0, is_known)
    kinds = volume * height, volume * odd_height, odd_volume * height, odd_volume * odd_height
    return kinds, (by_volume, by_height, by_odd_volume, by_odd_height)


@inlined
def _student(square: float, rate: float, narrowing: float, is_known: float) -> Two:
    """Student's t with 3 degrees of freedom, up to a constant, and the slope of its logarithm.

    An unknown change has density 1.
    """
    falloff = 1 / (1 + square * rate * narrowing**2)
    density = math.sqrt(rate) * narrowing * falloff**2
    return is_known * density + (1 - is_known), is_known * (1.5 - 2 * falloff)


@inlined
def _mixed(shares: Four, kinds: Four) -> float:
    return shares[0] * kinds[0] + shares[1] * kinds[1] + shares[2] * kinds[2] + shares[3] * kinds[3]


@inlined
def _chances(shares: Four, kinds: Four, total: float) -> Four:
    """The total, divided among the kinds by their posterior weights."""
    each = total / _mixed(shares, kinds)
    return (
        each * shares[0] * kinds[0],
        each * shares[1] * kinds[1],
        each * shares[2] * kinds[2],
        each * shares[3] * kinds[3],
    )


@inlined
def _decay(exponent: float) -> float:
    """exp(−exponent), held at 300, to 12 digits: a short series for a root of it, squared often."""
    small, value = -min(exponent, 300.0) / 2**_HALVINGS, 1.0
    for term in range(_TERMS):
        value = 1 + value * small * (1 / (_TERMS - term))
    for _ in range(_HALVINGS):
        value *= value
    return value
