"""Which crowns are known to be live or dead: from the user's points, and from field stems."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crownlink.config.field import Statuses
from crownlink.core.errors import InputError
from crownlink.field.codes import DEAD, GONE, read_statuses
from crownlink.field.visits import Matched
from crownlink.io.cells import as_numbers, as_text, column_named, heading_key, is_missing
from crownlink.io.crs import Frame
from crownlink.io.table_files import read_table

log = logging.getLogger(__name__)

_STATUS_HEADINGS = ("status", "label")
# A point may lie this far beyond a crown's radius from its top, m.
_SLACK = 1.0
_SURE_MATCH = 0.8
_ONE_SEASON = pd.Timedelta(days=183)


def read_labels(path: str, frame: Frame) -> pd.DataFrame:
    """The points' `x` and `y` in the site's coordinates, and their `label`: 1 dead, 0 live."""
    table, declared = read_table(path, ["x", "y", *_STATUS_HEADINGS])
    headings = set(map(heading_key, table.columns))
    heading = next((name for name in _STATUS_HEADINGS if name in headings), "status")
    for name in ("x", "y", heading):
        if name not in headings:
            raise InputError(
                f"{path} has no column '{name}'. Labels need 'x' and 'y', or a geometry, and a "
                "'status' of live or dead."
            )
    x, y, cells = (column_named(table, name, path, "its heading") for name in ("x", "y", heading))
    places, _ = as_numbers({"x": x, "y": y}, table.attrs.get("delimiter", ","), path)
    status = read_statuses(cells, Statuses(), path, "Write live or dead.")
    is_used = np.isfinite(places).all(axis=1) & ~is_missing(as_text(cells)) & (status != GONE)
    if not is_used.any():
        raise InputError(f"{path} has no point with a position and a status of live or dead.")
    if not is_used.all():
        log.warning(
            "%d labels have no position, or are neither live nor dead, and are left out; the "
            "first is %s, %s %s.",
            (~is_used).sum(),
            path,
            table.index.name,
            is_used.idxmin(),
        )
    crs = frame.crs_of(declared or frame.assumed or frame.native, path, is_scan=False)
    east, north = frame.to_site(
        places["x"][is_used].to_numpy(), places["y"][is_used].to_numpy(), crs, path
    )
    return pd.DataFrame({"x": east, "y": north, "label": (status[is_used] == DEAD).to_numpy(float)})


def labels_of_crowns(points: pd.DataFrame, crowns: pd.DataFrame, path: str) -> pd.Series:
    """The label of each measured crown that has points on it, unless they disagree."""
    crowns = crowns.dropna(subset="lit_area")
    if crowns.empty:
        return pd.Series(dtype=float)
    in_image = crowns[["x", "y"]].to_numpy() + crowns[["shift_east", "shift_north"]].to_numpy()
    distance, near = KDTree(in_image).query(points[["x", "y"]], range(1, min(4, len(crowns)) + 1))
    in_radii = distance / (crowns["radius"].to_numpy()[near] + _SLACK)
    is_on_one, crown = (
        in_radii.min(axis=1) <= 1,
        near[np.arange(len(near)), in_radii.argmin(axis=1)],
    )
    if is_on_one.mean() < 0.5:
        log.warning(
            "Only %d of the %d labels in %s lie on a crown that the scan and its imagery show. "
            "Check their coordinates and CRS.",
            is_on_one.sum(),
            len(points),
            path,
        )
    return _agreed(points["label"][is_on_one], crowns.index[crown[is_on_one]])


def labels_of_stems(
    matched: Matched, records: pd.DataFrame, scans: Sequence[str], date: str
) -> pd.Series:
    """What each stem says of its record at that date, by the nearest visit that tells. One that
    was dead before still is, and one that lived after did then too.

    A table with no dead stem may not have recorded them, and says nothing.
    """
    stems = matched.matches[matched.matches["probability"] >= _SURE_MATCH].merge(matched.stems)
    stems = stems.merge(
        records[["row"]].assign(scan=np.array(scans)[records["scan"]]).reset_index()
    )
    is_dead, since = stems["status"] == DEAD, stems["date"] - pd.Timestamp(date)
    holds = np.where(is_dead, since <= _ONE_SEASON, since >= -_ONE_SEASON)
    stems = stems[holds & (matched.stems["status"] == DEAD).any()]
    nearest = stems.loc[since.abs().loc[stems.index].sort_values().index].drop_duplicates("stem")
    return _agreed((nearest["status"] == DEAD).astype(float), pd.Index(nearest["index"]))


def _agreed(labels: pd.Series, crowns: pd.Index) -> pd.Series:
    means = labels.groupby(crowns.to_numpy()).mean()
    return means[means.isin([0, 1])]
