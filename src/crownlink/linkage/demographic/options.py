"""The list of places that a Gibbs update chooses from."""

from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import inlined
from crownlink.linkage.demographic.types import Lists

APART = 0
"""The first option is always to join no tree."""


class Options(NamedTuple):
    rows: Integers
    """The tree that each option joins."""
    cumulative: Floats
    """The running sum of the options' weights."""


def room_for_options(across: Lists) -> Options:
    """Enough to offer every neighbour's tree twice: for its top, and for a piece."""
    most = 2 * int(np.diff(across.starts).max()) + 2
    return Options(np.zeros(most, np.int32), np.zeros(most))


@inlined
def add_option(options: Options, count: int, row: int, weight: float) -> int:
    """Add to a list of `count` options, and return their new number."""
    options.rows[count] = row
    options.cumulative[count] = options.cumulative[count - 1] + weight
    return count + 1


@inlined
def is_listed(options: Options, start: int, end: int, row: int) -> bool:
    for option in range(start, end):  # noqa: SIM110, numba has no generators here
        if options.rows[option] == row:
            return True
    return False


@inlined
def probability_of(options: Options, count: int, option: int) -> float:
    before = options.cumulative[option - 1] if option != APART else 0.0
    return (options.cumulative[option] - before) / options.cumulative[count - 1]


@inlined
def choose(options: Options, count: int, uniform: float) -> int:
    """Draw an option in proportion to its weight, given a uniform number."""
    threshold, option = uniform * options.cumulative[count - 1], 0
    while option < count - 1 and options.cumulative[option] <= threshold:
        option += 1
    return option


@inlined
def doubt_among(options: Options, count: int) -> float:
    """The chance of all options but the likeliest."""
    likeliest = 0.0
    for option in range(count):
        likeliest = max(likeliest, probability_of(options, count, option))
    return 1 - likeliest
