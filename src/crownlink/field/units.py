"""Tell diameters and heights that are in the wrong unit, by the trees that the scan shows."""

import logging

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crownlink.core.errors import InputError
from crownlink.field.stems import StemTable

log = logging.getLogger(__name__)

_NEAREST_CROWNS = 8
# The canopy's height where the scan gives none, m.
_USUAL_HEIGHT = 30.0
# Centimetres of diameter for each metre of the canopy's height. The largest trees have 1 to 3.
_STOUTEST, _STOUTEST_IN_A_STAND, _THINNEST_IN_A_STAND = 8.0, 7.0, 0.1
_TIMES_ITS_FELLOWS = 4.0
_TIMES_THE_CANOPY = 2.2


def check_units(stems: StemTable, crowns: pd.DataFrame) -> None:
    """Refuse a table, or a row, whose sizes no trees under that canopy could have."""
    if crowns.empty:
        return
    rows = stems.rows
    ranks = range(1, min(_NEAREST_CROWNS, len(crowns)) + 1)
    _, near = KDTree(crowns[["x", "y"]]).query(rows[["x", "y"]], ranks)
    canopy = np.nan_to_num(
        np.fmax.reduce(crowns["height"].to_numpy()[near], axis=1), nan=_USUAL_HEIGHT
    )
    dbh, top = rows["dbh"], float(np.quantile(canopy, 0.9))
    large, is_largest = dbh.quantile(0.95), dbh == dbh.max()
    if not _THINNEST_IN_A_STAND * top < large < _STOUTEST_IN_A_STAND * top:
        raise InputError(
            f"{stems.where(is_largest)}: a diameter of {dbh.max():g} cm does not suit a canopy of "
            f"{top:.0f} m, and nor do the others. They seem to be in "
            f"{'mm' if large > top else 'm'}: set field.dbh_unit."
        )
    is_stout = (dbh > _STOUTEST * canopy) & (dbh > _TIMES_ITS_FELLOWS * dbh.quantile(0.9))
    if is_stout.any():
        fault = (
            f"{stems.where(is_stout)}: a diameter of {dbh[is_stout].iloc[0]:g} cm is too large for "
            f"the {canopy[is_stout][0]:.0f} m canopy there, and may be in mm or a girth. Fix it"
        )
        if rows["biomass"][is_stout].isna().any():
            raise InputError(
                f"{fault}, or if it is true, give its weight in field.columns.biomass."
            )
        log.warning("%s.", fault)
    is_tall = rows["height"] > _TIMES_THE_CANOPY * np.maximum(canopy, top)
    if is_tall.any() and crowns["height"].notna().any():
        raise InputError(
            f"{stems.where(is_tall)}: a height of {rows['height'][is_tall].iloc[0]:g} m is far "
            f"above the {top:.0f} m canopy. Give heights in metres, and not in feet or dm."
        )
