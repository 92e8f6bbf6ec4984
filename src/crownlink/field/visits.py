"""Give each visit to a stem to the scan that is nearest in date, and match each scan's stems."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crownlink.core.arrays import Integers
from crownlink.core.errors import ConfigError, InputError
from crownlink.field.codes import DEAD, GONE, LIVE
from crownlink.field.matching import match_stems

log = logging.getLogger(__name__)

_YEAR = pd.Timedelta(days=365.25)
_MOST_YEARS_APART = 3
_PAUSE, _LONGEST_PAUSE = np.timedelta64(90, "D"), np.timedelta64(550, "D")
_SAME_PLACE, _MOST_FOUND_AGAIN = 0.3, 0.3
# A plot whose shift is less sure than this has not been placed, m.
_UNPLACED_SD = 1.5


class Matched(NamedTuple):
    stems: pd.DataFrame
    """From `by_scan`, with `detected`: the probability that the stem makes some crown's top."""
    matches: pd.DataFrame
    """`stem`, `scan`, the crown's `id` and its `row` in the scan's table, and `probability`."""
    plots: pd.DataFrame
    """The rows of field/plots.csv."""


def by_scan(rows: pd.DataFrame, dates: Mapping[str, str]) -> pd.DataFrame:
    """A row for each stem and scan, from its plot's census that is nearest, `years_off` away.

    The boles under one tag become one stem with the largest's diameter, and the `biomass` and
    `basal_area`, m², of all that stand.
    """
    flights = pd.to_datetime(pd.Series(dates))
    if rows["date"].isna().any() and len(flights) > 1:
        raise ConfigError(
            "field.date is missing, so the stems cannot be given to the scan that is nearest in "
            "time. Add it, or name a column of dates as field.columns.date."
        )
    rows = rows.assign(date=rows["date"].fillna(flights.iloc[0]))
    rows = pd.concat(_nearest_censuses(plot, flights) for _, plot in rows.groupby("plot"))
    visit = ["stem", "scan"]
    rows = rows[rows["years_off"] == rows.groupby(visit)["years_off"].transform("min")]
    stands = rows["status"] != GONE
    rows = rows.assign(
        biomass=rows["biomass"].where(stands, 0),
        basal_area=np.pi * (rows["dbh"].where(stands, 0) / 200) ** 2,
        rank=rows["status"].map({LIVE: 0, DEAD: 1, GONE: 2}),
    )
    sums = ["biomass", "basal_area"]
    rows[sums] = rows.groupby(visit)[sums].transform("sum")
    main = rows.sort_values(["rank", "dbh"], ascending=[True, False]).drop_duplicates(visit)
    if (is_far := main["years_off"] > _MOST_YEARS_APART).any():
        log.warning(
            "%d stems were measured up to %.0f years from the nearest scan. What grew and fell "
            "between will pass for an error of the scans or of the equation.",
            is_far.sum(),
            main["years_off"].max(),
        )
    return main.drop(columns="rank").sort_index().reset_index(drop=True)


def _nearest_censuses(rows: pd.DataFrame, flights: pd.Series) -> pd.DataFrame:
    """A plot's rows with their `scan`, of just one census for each: others list other trees."""
    census = _census_of(rows)
    days = rows["date"].groupby(census).transform("median").to_numpy()
    nearest = np.abs(days[:, None] - flights.to_numpy()).argmin(axis=1)
    years_off = (rows["date"] - flights.to_numpy()[nearest]).abs() / _YEAR
    rows = rows.assign(scan=flights.index[nearest], years_off=years_off)
    each = rows.groupby(["scan", census])["years_off"].agg(["size", "median"])
    is_full = each["size"] >= each.groupby("scan")["size"].transform("max") / 2
    chosen = each[is_full].groupby("scan")["median"].idxmin()
    return rows[np.isin(census, [number for _, number in chosen])]


def _census_of(rows: pd.DataFrame) -> Integers:
    """Number a plot's censuses. After a pause one goes on, unless it finds the same stems again."""
    dates, places = rows["date"].to_numpy(), rows[["x", "y"]].to_numpy()
    days, census = np.unique(dates), np.zeros(len(rows), int)
    spell = np.append(0, np.diff(days) > _PAUSE).cumsum()[np.searchsorted(days, dates)]
    for number in range(1, spell.max() + 1):
        now, so_far = spell == number, (spell < number) & (census == census.max())
        is_again = KDTree(places[so_far]).query(places[now])[0] < _SAME_PLACE
        is_again |= rows["stem"][now].isin(rows["stem"][so_far]).to_numpy()
        is_long = dates[now].min() - dates[so_far].max() > _LONGEST_PAUSE
        census[spell >= number] += is_long or is_again.mean() > _MOST_FOUND_AGAIN
    return census


def match_visits(
    stems: pd.DataFrame, scans: Mapping[str, pd.DataFrame], shift_sd: float
) -> Matched:
    """Match the stems of `by_scan` that stand to their scans' tables of trees."""
    if (stems["status"] == GONE).all():
        raise InputError("No stem of field.stems stands, live or dead. Check field.statuses.")
    stems, matches, plots, bare = stems.assign(detected=0.0), [], [], []
    for scan, crowns in scans.items():
        ours = stems[(stems["scan"] == scan) & (stems["status"] != GONE)]
        if ours.empty:
            continue
        if crowns.empty:
            bare.append(scan)
            log.warning(
                "%d standing stems are nearest in date to scan '%s', which has no trees, so they "
                "calibrate nothing. If they were measured before a harvest, give them a date "
                "nearer to the scan before it.",
                len(ours),
                scan,
            )
        pairs, shifts, model = match_stems(ours, crowns, shift_sd)
        log.info("The stems' model in scan '%s': %s", scan, model)
        detected = np.bincount(pairs["stem"], pairs["probability"], len(ours)).clip(0, 1)
        stems.loc[ours.index, "detected"] = detected
        found = {
            "stem": ours["stem"].to_numpy()[pairs["stem"]],
            "scan": scan,
            "id": crowns["id"].astype(str).to_numpy()[pairs["crown"]],
            "row": pairs["crown"],
            "probability": pairs["probability"],
        }
        matches.append(pd.DataFrame(found, pairs.index))
        counts = stems.loc[ours.index].groupby("plot", sort=False)["detected"].agg(["size", "sum"])
        counts = counts.set_axis(["stems", "detected"], axis=1).join(shifts.add_prefix("shift_"))
        plots.append(counts.assign(scan=scan, position_sd=model.position_sd).reset_index())
    table = pd.concat(plots, ignore_index=True)
    wooded = table[~table["scan"].isin(bare)]
    if len(unplaced := wooded.query("shift_sd > @_UNPLACED_SD and stems >= 10")["plot"].unique()):
        log.warning(
            "No one shift lays the stems on the crowns in %d of the plots, such as '%s', so their "
            "matches are doubtful. Check their coordinates, or raise field.shift_sd.",
            len(unplaced),
            unplaced[0],
        )
    first = ["plot", "scan"]
    return Matched(
        stems, pd.concat(matches, ignore_index=True), table[[*first, *table.columns.drop(first)]]
    )
