"""The history as a table with a row for each tree and scan, as in docs/downstream.md."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Floats
from crownlink.history.biomass import weighed
from crownlink.history.chances import Chances
from crownlink.history.covariates import covariates_at
from crownlink.history.history import History
from crownlink.history.sightings import so_far

# A GeoPackage keeps these for itself.
_RESERVED = ("fid", "geom")


def tree_scans(
    history: History,
    chances: Chances,
    dates: Mapping[str, str],
    link_probability: Floats,
    more: Mapping[str, np.ndarray] | None = None,
) -> pd.DataFrame:
    """The table, given the trees' `chances`, each scan's date by its name, and `more` columns."""
    stand, shape = history.stand, history.is_seen.shape
    tree, scan = np.indices(shape).reshape(2, -1)
    years, is_standing = np.asarray(stand.years, float), history.is_standing
    x, y = history.positions.T
    height = np.where(is_standing, history.height, np.nan)
    by_tree_and_scan: dict[str, Any] = {
        "scan": np.array(list(dates)),
        "date": np.array(list(dates.values())),
        "years": years,
        "x": x.round(3)[:, None],
        "y": y.round(3)[:, None],
        **dict.fromkeys(("zone", "counted")),
        **_states(history, chances),
        "seen": history.is_seen.astype(int),
        "height": height.round(3),
        "volume": history.volume,
        "crown_volume": history.crown_volume,
        "crown_area": history.crown_area,
        "id": record_ids(history),
        "link_probability": link_probability[:, None],
        "near_edge": ~shapely.contains_xy(stand.interior, x, y)[:, None] * 1,
        "interval": np.append(np.diff(years), np.nan),
        "height_growth": _from_start(np.diff(height) / np.diff(years)),
        "volume_growth": _from_start(np.diff(history.volume) / np.diff(years)),
        **_events(history),
        **_weights(history),
        "dead": history.deaths.told.round(4) if history.deaths else np.nan,
    }
    by_tree_and_scan |= more or {}
    columns = {"tree": tree} | {
        name: np.broadcast_to(values, shape).ravel() for name, values in by_tree_and_scan.items()
    }
    for name, values in covariates_at(history, tree, scan).items():
        if levels := stand.covariates.terms.levels.get(name):
            codes = np.nan_to_num(values, nan=-1).astype(int)
            values = np.array([*levels, None], object)[codes]
        while name.casefold() in map(str.casefold, (*columns, *_RESERVED)):
            name = f"covariate_{name}"
        columns[name] = values
    return pd.DataFrame(columns, copy=False)


def record_ids(history: History) -> np.ndarray:
    """The ids of each tree's records in each scan, joined by semicolons."""
    records, ids = history.stand.records, np.full(history.is_seen.shape, "", object)
    for tree, scan, text in zip(history.tree, records["scan"], records["id"], strict=True):
        ids[tree, scan] += f";{text}" if ids[tree, scan] else text
    return ids


def _states(history: History, chances: Chances) -> dict[str, Any]:
    """Each state's probability, and the label. A tree table cannot tell what an unseen tree is."""
    gone = np.where(so_far(history.is_seen), "fallen", "absent") if history.stand.overlay else None
    state = np.where(history.is_standing, "standing", np.asarray(gone, object))
    known = {
        name: chance.round(4) if history.stand.overlay or name == "standing" else np.nan
        for name, chance in chances.states.items()
    }
    probability = np.select([state == name for name in known], list(known.values()), np.nan)
    columns = {f"p_{name}": chance for name, chance in known.items()}
    return {"state": state, "state_probability": probability, **columns}


def _weights(history: History) -> dict[str, Floats]:
    """Diameter and biomass while the tree stands, if its crowns tell them."""
    stands = history.is_standing & (history.stand.equations is not None)
    return {
        name: np.where(stands, weighed(history, name) if stands.any() else 0, np.nan).round(2)
        for name in ("dbh", "biomass")
    }


def _events(history: History) -> dict[str, Floats]:
    """1 or 0 where the event could be found. Ingrowth is in the row of its interval's end."""
    could_fall = history.could_fall | history.falls
    went = _from_start(np.where(could_fall, history.falls, np.nan))
    broke = _from_start(np.where(could_fall, history.breaks, np.nan))
    came = np.where(history.could_grow_in | history.grows_in, history.grows_in, np.nan)
    came = np.roll(_from_start(came), 1, axis=1)
    untold = dict.fromkeys(
        ("falls", "breaks", "grew_in", "lost", "new"), np.full_like(went, np.nan)
    )
    if history.stand.overlay:
        return untold | {"falls": went, "breaks": broke, "grew_in": came}
    return untold | {"lost": went, "new": came}


def _from_start(by_interval: Floats) -> Floats:
    """Each interval's values in the row of the scan that starts it."""
    return np.pad(by_interval, ((0, 0), (0, 1)), constant_values=np.nan)
