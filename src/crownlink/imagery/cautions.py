"""Warn of what may make an image's dead trees wrong. `row` is its row of imagery/summary.csv."""

import logging
from collections.abc import Mapping
from typing import Any

import pandas as pd

from crownlink.imagery.alignment import REACH
from crownlink.imagery.measuring import CELL

log = logging.getLogger(__name__)

_VOUCH = " If its living trees are all in green leaf, set the imagery's 'in_leaf: true'."
_MANY_DEAD, _MANY_OUT_OF_SEASON = 1 / 3, 0.02
_MOST_AT_REACH = 0.2
_FEWEST_TO_SCORE, _LEAST_ACCURACY = 10, 0.7


def warn_of_unfit(row: Mapping[str, Any], by_season: bool) -> None:
    log.warning(
        "The imagery of '%s' is unfit, so its dead trees are left untold: %s.%s",
        row["scan"],
        row["unfit"],
        _VOUCH * by_season,
    )


def warn_of_many_dead(row: Mapping[str, Any], is_out_of_season: bool) -> None:
    """For an image of which nobody has said that it is in leaf."""
    most = _MANY_OUT_OF_SEASON if is_out_of_season else _MANY_DEAD
    if row["look_dead"] > most and not row["labelled_dead"]:
        log.warning(
            "%.0f%% of the crowns of '%s' look dead. A live tree out of leaf would too, so check "
            "them in the gallery.%s",
            100 * row["look_dead"],
            row["scan"],
            _VOUCH,
        )


def warn_of_misfit(row: Mapping[str, Any], crowns: pd.DataFrame) -> None:
    """Of an image that may not lie on its canopy, or that disagrees with its labels."""
    shifts = crowns[["shift_east", "shift_north"]].dropna().abs().max(axis=1)
    if (shifts >= (REACH - 1) * CELL).mean() > _MOST_AT_REACH:
        log.warning(
            "Much of the imagery of '%s' lies some %g m or more off the canopy, or has too little "
            "contrast to be laid on it. If the gallery's rings miss their crowns, move it.",
            row["scan"],
            REACH * CELL,
        )
    for name in ("live", "dead"):
        count, right = row[f"labelled_{name}"], row[f"right_{name}"]
        if count >= _FEWEST_TO_SCORE and right < _LEAST_ACCURACY * count:
            log.warning(
                "In '%s', only %d of the %d crowns that are labelled %s look so. Either colour "
                "tells little here, or the labels are of other crowns or another date.",
                row["scan"],
                right,
                count,
                name,
            )
