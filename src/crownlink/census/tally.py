"""Sum the counted trees of each linkage by zone, under draws of the difference between flights."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from crownlink.allometry.calibration import Calibration
from crownlink.census.counted import HEIGHT_NOISE, Counting
from crownlink.census.deaths import DeadSums, dead_by_tree
from crownlink.census.flights import Offsets
from crownlink.core.arrays import Booleans, Floats
from crownlink.core.few import FEW_TREES
from crownlink.history.biomass import equations_by_tree, weighed
from crownlink.history.deaths import DeathModel, Deaths
from crownlink.history.history import History

# How much a tree differs between two passes of one survey: in height, m, and in the log of volume.
_TREE_SDS = HEIGHT_NOISE, 0.06
_UPPER_TAIL = 0.06
# An error in height is set against no less than this, m.
_LEAST_HEIGHT = 5.0


class Sums(NamedTuple):
    """Over the trees of each zone: by zone and scan, or else by zone and interval."""

    trees: np.ndarray
    unseen: np.ndarray
    volume_error: np.ndarray
    kg: np.ndarray
    at_risk: np.ndarray
    fallen: np.ndarray
    ingrown: np.ndarray
    too_tall: np.ndarray
    broken: np.ndarray
    unbroken: np.ndarray
    kg_grown: np.ndarray
    kg_ingrown: np.ndarray
    kg_lost: np.ndarray
    with_heights: np.ndarray
    """How many give their growth in height, and their heights there."""
    height_before: np.ndarray
    height_after: np.ndarray
    with_volumes: np.ndarray
    volume_before: np.ndarray
    volume_after: np.ndarray


class Errors(NamedTuple):
    """What one draw adds to the measures of the trees, by tree and scan."""

    height: Floats
    volume: Floats
    """As a share, like `biomass`, which is the same in all of a tree's scans."""
    biomass: Floats


def tally(
    countings: Iterable[Counting],
    pairs: int,
    members: csr_array,
    offsets: Offsets,
    calibration: Calibration | None,
    rng: np.random.Generator,
) -> tuple[Sums, DeadSums | None]:
    """The sums with a first axis for the draw, and with imagery those of the dead trees too.

    Each linkage gives so many `pairs` of draws. The two of a pair share their deaths, and have
    opposite errors in each tree, which so leave the means alone.
    `calibration` is None where sizes are not of crowns, and are exact.
    """
    draws: list[Sums] = []
    of_the_dead: list[DeadSums] = []
    tree_error, for_biomass = calibration.tree_error if calibration else 0, offsets
    if calibration and (scan := calibration.scan) is not None:  # stems have made up for its offset
        for_biomass = Offsets(*(offset - offset[:, [scan]] for offset in offsets))
    for counting in countings:
        if not draws:
            corrections = _corrections(counting.rise_of_small_trees, offsets.height)
            sds = _error_sds(counting) * (calibration is not None)
        by_zone, shape = members[counting.history.first_record].T.tocsr(), counting.top_height.shape
        weigh, model = _weigher(counting.history), DeathModel.of(counting.history)
        for _ in range(pairs):
            deaths = model.draw(len(draws) // 2) if model else None
            in_biomass = tree_error * rng.choice([-1, 1], (shape[0], 1))
            drawn = *rng.normal(0, sds, (2, *shape)), in_biomass
            for sign in (1, -1):
                number, errors = len(draws), Errors(*(sign * error for error in drawn))
                kg = weigh(errors, for_biomass.height[number], for_biomass.volume[number])
                is_counted = counting.is_counted(corrections[number])
                by_tree = _by_tree(counting, is_counted, errors, kg, deaths)
                draws.append(Sums(*(by_zone @ values for values in by_tree)))
                if deaths:
                    dead = dead_by_tree(deaths, is_counted, by_tree.at_risk, by_tree.unbroken, kg)
                    of_the_dead.append(DeadSums(*(by_zone @ values for values in dead)))
    sums = Sums(*map(np.array, zip(*draws, strict=True)))
    return sums, DeadSums(*map(np.array, zip(*of_the_dead, strict=True))) if of_the_dead else None


def _corrections(rise: Floats, offsets: Floats) -> Floats:
    """What to add to each scan's heights before they are set against the least height.

    Ingrowth cannot be negative. So the flights' difference alone would only ever add to it, and
    make some in a forest that did not change. The draws of the small trees' true rise are
    therefore scaled towards the measured one as their mean, but for those of the upper limit.
    """
    measured = rise.clip(0)
    drawn = (measured - np.diff(offsets)).clip(0)
    is_tail = drawn > np.quantile(drawn, 1 - _UPPER_TAIL, axis=0)
    tail, rest = ((drawn * part).mean(axis=0) for part in (is_tail, ~is_tail))
    scale = (measured - tail).clip(0) / np.where(rest > 0, rest, 1)
    return np.pad(
        (np.where(is_tail, drawn, scale * drawn) - measured).cumsum(axis=1), ((0, 0), (1, 0))
    )


def _error_sds(counting: Counting) -> Floats:
    """Of one scan's measure of a tree, in height and as a share of its volume.

    They are those of two passes over one forest, unless this site's trees vary less in all.
    It takes more than a few to show that.
    """
    sds = []
    for size, most in zip(
        (counting.top_height, np.log(counting.history.volume.clip(1e-9))), _TREE_SDS, strict=True
    ):
        change = pd.DataFrame(np.diff(size)).where(counting.is_unbroken)
        seen = change.std().where(change.count() >= FEW_TREES)
        sds.append(np.fmin(seen.max(), most) if change.shape[1] else 0)
    return np.reshape(sds, (2, 1, 1)) / np.sqrt(2)


def _weigher(history: History) -> Callable[[Errors, Floats, Floats], Floats]:
    """What gives the trees' kg under a draw's errors and each scan's offsets; 0 where unknown."""
    if history.stand.equations is None:
        return lambda *_: np.zeros(history.height.shape)
    kg, height = np.nan_to_num(weighed(history)), np.fmax(history.height, _LEAST_HEIGHT)
    weight, power = equations_by_tree(history)[["weight", "biomass_power"]].to_numpy().T[..., None]

    def weigh(errors: Errors, in_height: Floats, in_volume: Floats) -> Floats:
        in_size = ((errors.height - in_height) / height + errors.volume - in_volume) / 2
        return kg * weight * (1 + errors.biomass) * np.exp(power * in_size)

    return weigh


def _by_tree(
    counting: Counting, is_counted: Booleans, errors: Errors, kg: Floats, deaths: Deaths | None
) -> Sums:
    """What a snag sheds is a loss, as by breaking, and no part of growth."""
    history, before, after = counting.history, is_counted[:, :-1], is_counted[:, 1:]
    stays, volume_error = before & after, errors.volume * history.volume
    unbroken, broken, kg = stays & counting.is_unbroken, stays & counting.is_broken, kg * is_counted
    is_snag = deaths.is_snag[:, 1:] if deaths else np.zeros_like(stays)
    for_growth, wanes = counting.gives_growth(stays) & ~is_snag, broken | (stays & is_snag)
    return Sums(
        is_counted,
        is_counted & ~history.is_seen,
        np.nan_to_num(volume_error),
        kg,
        before & (history.could_fall | ~after),
        before & ~after,
        after & ~before,
        after & counting.is_too_tall & (before | counting.is_cleared[:-1]),
        broken,
        unbroken,
        np.diff(kg) * (stays & ~wanes),
        np.diff(kg) * ~before,
        -np.diff(kg) * (wanes | (before & ~after)),
        *_at_both_ends(counting.top_height + errors.height, for_growth),
        *_at_both_ends(history.volume + volume_error, for_growth),
    )


def _at_both_ends(sizes: Floats, wanted: Booleans) -> tuple[Booleans, Floats, Floats]:
    """Which wanted trees have a size before and after, and those sizes; 0 for the others."""
    before, after = sizes[:, :-1], sizes[:, 1:]
    known = wanted & ~np.isnan(before + after)
    return known, np.where(known, before, 0), np.where(known, after, 0)
