"""The files under sensitivity/: the settings' censuses, and how well each matches the stems."""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd

from crownlink.analysis.field_checks import crowns_once, standing_once
from crownlink.census.quantities import share_of
from crownlink.core.seeds import random_stream

log = logging.getLogger(__name__)

_CELL, _RESAMPLES = 10.0, 2000
# Chains of 150 sweeps that mix well stay under it.
_R_HAT_LIMIT = 1.2


def stacked(summaries: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table of the settings' tables, with each one's name first."""
    return pd.concat(summaries, names=["setting"]).reset_index("setting").reset_index(drop=True)


def warn_of_unsettled(setting: str, linkage: pd.DataFrame) -> None:
    """From its linkage's summary. Chains as short as a setting's never pass the usual checks."""
    if (r_hat := linkage["r_hat"].max()) > _R_HAT_LIMIT:
        log.warning(
            "The linkage chains of the setting '%s' disagree (R-hat %.2f), so its figures may "
            "differ by chance. Give that setting longer ones, as in linkage: {iterations: 2000}.",
            setting,
            r_hat,
        )


def stem_scores(
    matched: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]], least_height: float, seed: int
) -> pd.DataFrame:
    """How well each setting's crowns match the stems, from its stems and its crowns among them.

    The score is the harmonic mean of two shares: the basal area whose stems make a top, which a
    wide window loses, and the crowns of `least_height` that have a stem, which a narrow one loses.
    Its shortfall from the best has a 90% interval, from weighing 10 m cells at random.
    """
    cells = stacked({name: _terms(*both, least_height) for name, both in matched.items()})
    sums = cells.groupby(["east", "north", "setting"]).sum().unstack("setting", fill_value=0)
    weights = random_stream(seed, "settings").exponential(size=(1 + _RESAMPLES, len(sums)))
    weights[0] = 1
    basal_area, seen, crowns, with_stem = (
        weights @ sums[term][list(matched)].to_numpy()
        for term in ("basal_area", "seen", "crowns", "with_stem")
    )
    recall, precision = share_of(seen, basal_area), share_of(with_stem, crowns)
    score = np.nan_to_num(share_of(2 * recall * precision, recall + precision))
    low, high = np.quantile(score[1:, [score[0].argmax()]] - score[1:], [0.05, 0.95], axis=0)
    columns = {
        "setting": list(matched),
        "crowns": crowns[0].astype(int),
        "crowns_with_stem": precision[0],
        "basal_area_seen": recall[0],
        "score": score[0],
        "shortfall_q05": low,
        "shortfall_q95": high,
    }
    return pd.DataFrame(columns).round(4)


def _terms(stems: pd.DataFrame, crowns: pd.DataFrame, least_height: float) -> pd.DataFrame:
    """What each stem and each crown adds to the score's sums, and its cell."""
    stems = standing_once(stems)
    crowns = crowns_once(stems, crowns)
    crowns = crowns[~(crowns["height"] < least_height)]  # as in the census, one with none counts
    rows = pd.concat(
        [
            stems[["x", "y", "basal_area"]].assign(seen=stems["basal_area"] * stems["detected"]),
            crowns[["x", "y"]].assign(crowns=1, with_stem=1 - crowns["no_stem"]),
        ]
    ).astype(float)
    return rows.assign(east=rows["x"] // _CELL, north=rows["y"] // _CELL)
