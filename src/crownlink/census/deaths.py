"""The census's dead trees: how many stand, how many died, and which of them fell."""

from typing import NamedTuple

import numpy as np

from crownlink.core.arrays import Booleans, Floats
from crownlink.history.deaths import Deaths

LEAST_IMAGED = 0.9
"""A zone has counts and tonnes if imagery covers this share of its trees; else only rates."""


class DeadSums(NamedTuple):
    """Over the trees of each zone: by zone and scan, or else by zone and interval."""

    imaged: np.ndarray
    dead: np.ndarray
    imaged_dead: np.ndarray
    kg_dead: np.ndarray
    died: np.ndarray
    kg_died: np.ndarray
    fallen_live: np.ndarray
    fallen_dead: np.ndarray
    unbroken_live: np.ndarray
    live_at_risk: np.ndarray
    """The rates are shares of this and the like, which count only what the imagery covers."""
    imaged_fallen_live: np.ndarray
    dead_at_risk: np.ndarray
    imaged_fallen_dead: np.ndarray
    at_risk_of_death: np.ndarray
    imaged_died: np.ndarray


def dead_by_tree(
    deaths: Deaths, is_counted: Booleans, at_risk: Booleans, unbroken: Booleans, kg: Floats
) -> DeadSums:
    """`at_risk` are the counted trees whose fall would have been found."""
    dead, imaged = is_counted & deaths.is_dead, deaths.is_imaged
    live, was_dead, leaves = (is_counted & ~dead)[:, :-1], dead[:, :-1], ~is_counted[:, 1:]
    died = live & (leaves | dead[:, 1:])
    watched = at_risk & imaged[:, :-1]
    followed = watched & (imaged | ~is_counted.any(axis=0))[:, 1:]  # a clear-cut needs no image
    return DeadSums(
        is_counted & imaged,
        dead,
        dead & imaged,
        kg * dead,
        died,
        kg[:, :-1] * died,
        live & leaves,
        was_dead & leaves,
        unbroken & ~deaths.is_snag[:, 1:],
        watched & live,
        watched & live & leaves,
        watched & was_dead,
        watched & was_dead & leaves,
        followed & live,
        followed & died,
    )


def where_told(sums: DeadSums, trees: Floats) -> tuple[Floats, Floats]:
    """1 where the imagery gives a zone's totals, and else NaN: by scan, and by interval.

    A zone with no trees has totals wherever the whole site has, and a site with none always has.
    """
    imaged, counted = sums.imaged.mean(axis=0), trees.mean(axis=0)
    is_told = (imaged >= LEAST_IMAGED * counted) & ((imaged[0] > 0) | (counted[0] == 0))
    at_scans = np.where(is_told, 1.0, np.nan)
    return at_scans, at_scans[:, :-1] * at_scans[:, 1:]
