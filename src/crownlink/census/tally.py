"""Sum the counted trees of each linkage by zone, under draws of the difference between flights."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from crownlink.census.counted import Counting
from crownlink.census.flights import Offsets
from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.history.history import History

# How much a tree differs between two passes of one survey: in height, m, and in the log of volume.
_TREE_SDS = 0.55, 0.06


class Sums(NamedTuple):
    """Over the trees of each zone: by zone and scan, or else by zone and interval."""

    trees: np.ndarray
    unseen: np.ndarray
    volume_error: np.ndarray
    at_risk: np.ndarray
    fallen: np.ndarray
    ingrown: np.ndarray
    too_tall: np.ndarray
    broken: np.ndarray
    unbroken: np.ndarray
    with_heights: np.ndarray
    """How many of the unbroken were measured at both ends, and their heights there."""
    height_before: np.ndarray
    height_after: np.ndarray
    with_volumes: np.ndarray
    volume_before: np.ndarray
    volume_after: np.ndarray


def tally(
    countings: Iterable[Counting],
    pairs: int,
    members: csr_array,
    offsets: Offsets,
    rng: np.random.Generator | None,
) -> Sums:
    """The sums with a first axis for the draw. Each linkage gives so many `pairs` of draws.

    The two of a pair have opposite errors in each tree, which so leave the means alone. Without
    `rng`, trees are taken to be measured exactly.
    """
    draws: list[Sums] = []
    for counting in countings:
        if not draws:
            corrections = iter(_corrections(counting.rise_of_small_trees, offsets.height))
            sds = _error_sds(counting)
        by_zone, shape = (
            members[first_records(counting.history)].T.tocsr(),
            counting.top_height.shape,
        )
        for _ in range(pairs):
            errors = rng.normal(0, sds, (2, *shape)) if rng else np.zeros((2, *shape))
            for sign in (1, -1):
                by_tree = _by_tree(counting, counting.is_counted(next(corrections)), *sign * errors)
                draws.append(Sums(*(by_zone @ values for values in by_tree)))
    return Sums(*map(np.array, zip(*draws, strict=True)))


def first_records(history: History) -> Integers:
    """The record that holds each tree's top when it is first seen, which settles its zones."""
    return history.when_last_seen(history.top)[:, 0]


def _corrections(rise: Floats, offsets: Floats) -> Floats:
    """What to add to each scan's heights before they are set against the least height.

    Ingrowth cannot be negative. So the flights' difference alone would only ever add to it, and
    make some in a forest that did not change. The draws of the small trees' true rise are
    therefore scaled to have the measured one as their mean.
    """
    measured = rise.clip(0)
    drawn = (measured - np.diff(offsets)).clip(0)
    drawn *= measured / np.where(measured > 0, drawn.mean(axis=0), 1)
    return np.pad((drawn - measured).cumsum(axis=1), ((0, 0), (1, 0)))


def _error_sds(counting: Counting) -> Floats:
    """Of one scan's measure of a tree, in height and as a share of its volume.

    They are those of two passes over one forest, unless this site's trees vary less in all.
    """
    sds = []
    for size, most in zip(
        (counting.top_height, np.log(counting.history.volume.clip(1e-9))), _TREE_SDS, strict=True
    ):
        change = pd.DataFrame(np.diff(size)).where(counting.is_unbroken)
        sds.append(np.nan_to_num(np.minimum(change.std().max(), most)))
    return np.reshape(sds, (2, 1, 1)) / np.sqrt(2)


def _by_tree(
    counting: Counting, is_counted: Booleans, height_error: Floats, volume_error: Floats
) -> Sums:
    history, before, after = counting.history, is_counted[:, :-1], is_counted[:, 1:]
    unbroken, volume_error = before & after & counting.is_unbroken, volume_error * history.volume
    return Sums(
        is_counted,
        is_counted & ~history.is_seen,
        np.nan_to_num(volume_error),
        before & (history.could_fall | ~after),
        before & ~after,
        after & ~before,
        before & after & counting.is_too_tall,
        before & after & counting.is_broken,
        unbroken,
        *_at_both_ends(counting.top_height + height_error, unbroken),
        *_at_both_ends(history.volume + volume_error, unbroken),
    )


def _at_both_ends(sizes: Floats, wanted: Booleans) -> tuple[Booleans, Floats, Floats]:
    """Which wanted trees have a size before and after, and those sizes; 0 for the others."""
    before, after = sizes[:, :-1], sizes[:, 1:]
    known = wanted & ~np.isnan(before + after)
    return known, np.where(known, before, 0), np.where(known, after, 0)
