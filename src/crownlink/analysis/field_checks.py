"""Set the stems beside the history: what is seen, how tall it is, and what changed."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from crownlink.analysis.calibrated import likely_stems
from crownlink.field.codes import GONE, LIVE
from crownlink.field.plots import Plots, outline_of
from crownlink.field.visits import Matched
from crownlink.history.biomass import weighed
from crownlink.history.history import History

_DIAMETERS = np.array([0, 10, 20, 30, 50, np.inf])
_YEAR = pd.Timedelta(days=365.25)


def standing_once(stems: pd.DataFrame) -> pd.DataFrame:
    """Each stem that stood, at the visit that is nearest to a scan."""
    standing = stems[stems["status"] != GONE].sort_values("years_off", kind="stable")
    return standing.drop_duplicates("stem").sort_index()


def crowns_once(stems: pd.DataFrame, crowns: pd.DataFrame) -> pd.DataFrame:
    """Each plot's crowns, in the scan that has most of the stems that are `standing_once`."""
    scans = stems[["plot", "scan"]].value_counts().reset_index().drop_duplicates("plot")
    return crowns.merge(scans)


def detection_table(stems: pd.DataFrame) -> pd.DataFrame:
    """How many stems there are of each size, and how many of them are expected to make a top."""
    stems = standing_once(stems)
    size, classes = np.digitize(stems["dbh"], _DIAMETERS[1:]), len(_DIAMETERS) - 1
    columns = {
        "dbh_min": _DIAMETERS[:-1],
        "dbh_max": _DIAMETERS[1:],
        "stems": np.bincount(size, minlength=classes),
        "detected": np.bincount(size, stems["detected"], classes).round(2),
    }
    return pd.DataFrame(columns)


def crowns_in_plots(
    matched: Matched, scans: Mapping[str, pd.DataFrame], plots: Plots, domain: shapely.Geometry
) -> pd.DataFrame:
    """The crowns over each plot, or else among its stems, each with its chance of `no_stem`."""
    parts, shifts = [], matched.plots.set_index(["plot", "scan"])[["shift_east", "shift_north"]]
    for scan, visits in matched.stems[matched.stems["status"] != GONE].groupby("scan", sort=False):
        crowns, names, shapes = scans[scan], [], []
        for name, stems in visits.groupby("plot", sort=False):
            drawn = [plots[outline] for outline in stems["outline"].dropna().unique()]
            shape = shapely.union_all(drawn) if drawn else outline_of(stems[["x", "y"]].to_numpy())
            shapes.append(shapely.affinity.translate(shape, *shifts.loc[name, scan]))
            names.append(name)
        plot, row = shapely.STRtree(shapely.points(crowns[["x", "y"]])).query(shapes, "intersects")
        ours = matched.matches[matched.matches["scan"] == scan]
        has_stem = np.bincount(ours["row"], ours["probability"], len(crowns))[row]
        found = crowns.iloc[row][["id", "x", "y", "height"]].astype({"id": str})
        parts.append(
            found.assign(
                scan=scan, plot=np.array(names)[plot], no_stem=(1 - has_stem).clip(0).round(4)
            )
        )
    table = pd.concat(parts, ignore_index=True).drop_duplicates(["scan", "id"])
    table = table[shapely.intersects_xy(domain, table["x"], table["y"])]
    return table[["plot", "scan", "id", "x", "y", "height", "no_stem"]]


def paired_table(history: History, matched: Matched, scans: Sequence[str]) -> pd.DataFrame:
    """Each likely stem beside its tree, in the scan that it was matched to."""
    stems = likely_stems(history, matched, scans)
    at = stems["tree"].to_numpy(), stems["number"].to_numpy()
    table = stems[["stem", "scan", "tree", "probability", "species", "status"]]
    for name, ours in _measures(history).items():
        table = table.assign(**{f"field_{name}": stems[name], name: ours[at]})
    return table.reset_index(drop=True)


def visit_table(history: History, matched: Matched, scans: Sequence[str]) -> pd.DataFrame:
    """For each likely stem that was visited again near a later scan: its change, and its tree's."""
    stems = matched.stems.assign(number=matched.stems["scan"].map(list(scans).index))
    later = stems.sort_values("number").groupby("stem").shift(-1).add_suffix("_b")
    both = likely_stems(history, matched, scans).merge(stems[["stem", "scan"]].join(later))
    both = both.dropna(subset="number_b").reset_index(drop=True)
    tree, start, end = both[["tree", "number", "number_b"]].to_numpy(int).T
    years, stands = np.asarray(history.stand.years), history.is_standing[tree, end]
    table = both[["stem", "tree", "scan", "scan_b", "probability", "status", "status_b"]]
    table = table.rename(columns={"scan": "scan_a", "status": "status_a"}).assign(stands=stands * 1)
    is_growing = (both["status"] == LIVE) & (both["status_b"] == LIVE) & stands
    for name, ours in _measures(history).items():
        in_field = (both[f"{name}_b"] - both[name]) / ((both["date_b"] - both["date"]) / _YEAR)
        if name != "height":  # a diameter that was carried over has not been measured again
            in_field = in_field.where(both["is_measured"] & both["is_measured_b"].astype(bool))
        table[f"field_{name}_growth"] = in_field.where(is_growing)
        rise = (ours[tree, end] - ours[tree, start]) / (years[end] - years[start])
        table[f"{name}_growth"] = np.where(stands, rise, np.nan)
    return table


def summary_table(stems: pd.DataFrame, crowns: pd.DataFrame, paired: pd.DataFrame) -> pd.DataFrame:
    """The rows of field/summary.csv. A stem or plot that was visited twice counts once."""
    stems = standing_once(stems)
    crowns = crowns_once(stems, crowns)
    live = paired[paired["status"] == LIVE].drop_duplicates("stem")
    errors = (live["height"] - live["field_height"]).dropna()
    rows = [
        ("stems", "stems", len(stems)),
        ("stems_seen", "share", stems["detected"].mean()),
        *(
            (f"{name}_seen", "share", np.average(stems["detected"], weights=stems[name]))
            for name in ("basal_area", "biomass")
        ),
        ("crowns", "crowns", len(crowns)),
        ("crowns_without_stem", "share", crowns["no_stem"].mean()),
        ("heights_compared", "stems", len(errors)),
        ("height_difference", "m", errors.mean()),
        ("height_difference_sd", "m", errors.std()),
    ]
    return pd.DataFrame(rows, columns=["quantity", "unit", "value"])


def stem_columns(
    history: History, paired: pd.DataFrame, scans: Sequence[str]
) -> dict[str, np.ndarray]:
    """What the stems of a `paired_table` give to their trees, by tree and scan.

    A diameter is carried to the other scans by the change that the canopy shows.
    """
    shape, at = history.is_seen.shape, (paired["tree"], paired["scan"].map(list(scans).index))

    def spread(values: pd.Series, lasts: bool = True) -> np.ndarray:
        """A value that `lasts` also fills its tree's later scans, and then the earlier."""
        cells = np.full(shape, None, object)
        cells[at] = values
        if lasts:
            for scans_in_turn in (cells.T, cells.T[::-1]):
                for last, this in pairwise(scans_in_turn):
                    np.copyto(this, last, where=pd.isna(this))
        return cells

    ratio = spread(paired["field_dbh"] / paired["dbh"]).astype(float)
    dbh = weighed(history, "dbh") * np.where(np.isnan(ratio), 1, ratio)
    dbh[at] = paired["field_dbh"]
    return {
        "dbh": np.where(history.is_standing, dbh, np.nan).round(2),
        "stem": spread(paired["stem"]),
        "stem_probability": spread(paired["probability"].round(4)).astype(float),
        "species": spread(paired["species"]),
        "stem_status": spread(paired["status"], lasts=False),
    }


def _measures(history: History) -> dict[str, np.ndarray]:
    return {"height": history.height, "dbh": weighed(history, "dbh"), "biomass": weighed(history)}
