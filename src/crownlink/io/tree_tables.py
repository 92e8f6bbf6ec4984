"""Check users' tables of trees, and bring them into the site's coordinates."""

import logging
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from pyproj import CRS

from crownlink.config.covariates import ColumnCovariate
from crownlink.config.limits import refuse_too_many_records
from crownlink.config.scans import Columns, Scan
from crownlink.core.errors import InputError
from crownlink.core.strays import are_strays
from crownlink.io.cells import (
    as_covariate,
    as_numbers,
    as_text,
    column_named,
    heading_key,
    is_missing,
)
from crownlink.io.crs import Frame, refuse_distortion
from crownlink.io.table_files import numbered, read_table

log = logging.getLogger(__name__)

COVARIATE = "covariate "
_NUMBERS = ("x", "y", "height", "volume")
_CHANGES = ("volume_change", "relative_change")
_SUMMARY = r"(grand )?(total|sum|mean|average)s?:?"

Where = Mapping[str, Sequence[bool | float | str]]
Covariates = Mapping[str, ColumnCovariate]
Trees = tuple[pd.DataFrame, dict[str, int]]


def read_tree_tables(scan: Scan, frame: Frame, covariates: Covariates | None = None) -> Trees:
    """The usable trees, in the site's metres, and a count of the rows by what became of them.

    Each of `covariates` adds a column, whose name starts with `COVARIATE`.
    """
    paths, columns, covariates = scan.trees or (), scan.columns, covariates or {}
    expected = [name for name in (*columns.model_dump().values(), *scan.where) if name]
    expected += [key for key in ("id", "height") if not getattr(columns, key)]
    expected += [settings.column or name for name, settings in covariates.items()]
    parts = []
    for path in paths:
        table, declared = read_table(path, expected, scan.layer, (columns.x, columns.y))
        rows = _rows_of(table, columns, scan.where, path)
        rows = _with_covariates(rows, table, covariates, path)
        parts.append(_in_site(rows, frame.crs_of(declared, path), frame, path))
    source = ", ".join(paths) if len(paths) < 4 else f"{paths[0]} and {len(paths) - 1} more files"
    return _usable_trees(parts, frame, source)


def check_tree_table(
    table: pd.DataFrame,
    columns: Columns,
    label: str,
    frame: Frame | None = None,
    covariates: Covariates | None = None,
) -> Trees:
    """As `read_tree_tables`, for a table in memory. Messages name `label`, and rows from 0.

    Without a `frame`, coordinates are local metres.
    """
    frame = frame or Frame()
    table = numbered(table, 0)
    rows = _with_covariates(_rows_of(table, columns, {}, label), table, covariates or {}, label)
    return _usable_trees([_in_site(rows, frame.crs_of(None, label), frame, label)], frame, label)


def _rows_of(table: pd.DataFrame, columns: Columns, where: Where, source: str) -> pd.DataFrame:
    found = {}
    named = columns.model_dump()
    if columns.area:
        named |= {"height": columns.height or "height"}
        del named["volume"]
    else:
        _offer_area(table, columns.volume, source)
    for key, name in named.items():
        if name or (
            key in ("id", "height") and heading_key(key) in map(heading_key, table.columns)
        ):
            found[key] = column_named(table, name or key, source, f"the scan's 'columns.{key}'")
    for cells in (table.iloc[:, 0], *([found["id"]] if "id" in found else [])):
        refuse_summaries(cells, source)
    numeric = {key: found[key] for key in (*_NUMBERS, *_CHANGES, "area") if key in found}
    rows, mark = as_numbers(numeric, table.attrs.get("delimiter", ","), source)
    if columns.area:
        rows["volume"] = rows["height"].clip(lower=0) * rows.pop("area")
    if "relative_change" in rows:
        rows["volume_change"] = rows["relative_change"] * rows["volume"]
    rows = rows.assign(height=rows.get("height", np.nan), wanted=True, number=table.index)
    rows["origin"] = pd.Categorical.from_codes(
        np.zeros(len(rows), np.int8), [f"{source}, {table.index.name}"]
    )
    if "id" in found:
        rows["id"] = as_text(found["id"])
    for name, values in where.items():
        text = as_text(column_named(table, name, source, "the scan's 'where'"))
        matched = _matches(text, values, mark)
        _warn_of_near_misses(text[~matched], values, source)
        rows["wanted"] &= matched
    return rows


def _offer_area(table: pd.DataFrame, volume: str, source: str) -> None:
    """lidR and others give a crown's height and area, but no volume."""
    headings = [str(heading) for heading in table.attrs.get("headings", table.columns)]
    areas = [heading for heading in headings if "area" in heading_key(heading)]
    if areas and volume == "volume" and not any("vol" in heading_key(h) for h in headings):
        raise InputError(
            f"{source} has no column 'volume'. If '{areas[0]}' is the crown's area, name it as the "
            "scan's 'columns.area' and the heights as 'columns.height', and the volume is their "
            "product. Or name another size as 'columns.volume', and say what it is in 'size'."
        )


def _with_covariates(
    rows: pd.DataFrame, table: pd.DataFrame, covariates: Covariates, source: str
) -> pd.DataFrame:
    delimiter = table.attrs.get("delimiter", ",")
    for name, settings in covariates.items():
        cells = column_named(table, settings.column or name, source, "'covariates.columns'")
        values = as_covariate(cells[rows["wanted"]], settings.classes, delimiter, source)
        rows[COVARIATE + name] = values.astype(object)
    return rows


def refuse_summaries(cells: pd.Series, source: str) -> None:
    """Refuse a row of totals or means, which would pass for a tree."""
    if cells.dtype == object:
        cells = cells.map(lambda cell: cell if isinstance(cell, str) else "")
    elif not pd.api.types.is_string_dtype(cells):
        return
    text = as_text(cells)
    if (sums := text.str.fullmatch(_SUMMARY, case=False)).any():
        raise InputError(
            f"{source}, {text.index.name} {sums.idxmax()}: '{text[sums].iloc[0]}' looks like a "
            "summary of the rows and not a tree. Remove it."
        )


def _matches(cells: pd.Series, values: Sequence[bool | float | str], mark: str) -> pd.Series:
    numbers = pd.to_numeric(cells.str.replace(mark, "."), errors="coerce")
    matched = pd.Series(False, cells.index)
    for value in values:
        if isinstance(value, bool):
            words = ("true", "t", "yes", "y") if value else ("false", "f", "no", "n")
            matched |= cells.str.lower().isin(words)
        if isinstance(value, str):
            matched |= cells.str.normalize("NFC") == unicodedata.normalize("NFC", value)
        else:
            matched |= numbers == float(value)
    return matched


def _warn_of_near_misses(unmatched: pd.Series, values: Sequence[object], source: str) -> None:
    """Letter case can tell two codes apart, so 'Fir' is not taken for 'fir'."""
    wanted = {heading_key(value).strip("."): value for value in values if isinstance(value, str)}
    for text, count in unmatched.value_counts().items() if wanted else ():
        if meant := wanted.get(heading_key(text).strip(".")):
            log.warning(
                "%s: 'where' leaves out %d rows that have '%s' and not '%s'. If they mean the "
                "same, list both.",
                source,
                count,
                text,
                meant,
            )


def _in_site(rows: pd.DataFrame, crs: CRS | None, frame: Frame, source: str) -> pd.DataFrame:
    placed = rows["wanted"] & np.isfinite(rows[["x", "y"]]).all(axis=1)
    x, y = rows.loc[placed, ["x", "y"]].to_numpy().T
    if not (crs and crs.is_geographic):
        _refuse_degrees(x, y, source)
    rows.loc[placed, ["x", "y"]] = np.column_stack(frame.to_site(x, y, crs, source))
    return rows


def _refuse_degrees(x: np.ndarray, y: np.ndarray, source: str) -> None:
    if len(x) < 10:
        return
    spread = max(np.ptp(np.quantile(axis, [0.1, 0.9], method="nearest")) for axis in (x, y))
    if spread < 0.5 and np.median(np.abs([x, y]), axis=1).max() <= 360:
        raise InputError(
            f"{source} has its trees within {spread:.2g} of each other, so x and y look like "
            "longitude and latitude. Project them to a CRS in metres, such as UTM."
        )


def _usable_trees(parts: Sequence[pd.DataFrame], frame: Frame, source: str) -> Trees:
    if len({"id" in part for part in parts}) > 1:
        raise InputError(f"Only some of {source} have ids. Give them to all or to none.")
    refuse_too_many_records(sum(map(len, parts)), source)
    rows = pd.concat(parts, ignore_index=True)
    has_ids = "id" in rows
    if not has_ids:
        rows["id"] = np.arange(len(rows))
    counts = {"rows read": len(rows), "rows left out by 'where'": int((~rows["wanted"]).sum())}
    rows = rows[rows["wanted"]]

    def leave_out(faulty: pd.Series | np.ndarray, reason: str) -> pd.DataFrame:
        counts[f"rows with {reason}"] = count = int(faulty.sum())
        if count:
            first = _origin(rows[faulty])
            log.warning("%d rows have %s, and are left out; the first is %s.", count, reason, first)
        if count == len(rows):
            listed = ", ".join(f"{count} {what}" for what, count in counts.items())
            raise InputError(
                f"{source} has no usable trees ({listed}). Check 'where' and 'columns'."
            )
        return rows[~faulty]

    rows = leave_out(~np.isfinite(rows[["x", "y"]]).all(axis=1), "no position")
    rows = leave_out(~np.isfinite(rows["volume"]), "no volume")
    rows = leave_out(rows["volume"] <= 0, "a volume of 0 or less")
    if has_ids:
        _refuse_bad_ids(rows)
    repeats = rows.duplicated(["x", "y", "volume"])
    rows = leave_out(repeats & (not has_ids), "an earlier row's position and volume")
    if has_ids and repeats.any():
        log.warning(
            "%d rows have an earlier row's position and volume under another id; the first is %s. "
            "They are kept. If they are the same trees, remove them.",
            repeats.sum(),
            _origin(rows[repeats]),
        )
    rows = leave_out(are_strays(rows[["x", "y"]].to_numpy()), "a position far from the others")
    refuse_distortion(frame, rows["x"].median(), rows["y"].median(), source)
    covariates = [name for name in rows if name.startswith(COVARIATE)]
    return rows.filter(["id", *_NUMBERS, "volume_change", *covariates]).reset_index(
        drop=True
    ), counts


def _origin(rows: pd.DataFrame) -> str:
    return f"{rows['origin'].iloc[0]} {rows['number'].iloc[0]}"


def _refuse_bad_ids(rows: pd.DataFrame) -> None:
    ids = rows["id"]
    for faulty, problem in ((is_missing(ids), "is missing"), (ids.duplicated(), "is used twice")):
        if faulty.any():
            raise InputError(
                f"{_origin(rows[faulty])}: the id '{ids[faulty].iloc[0]}' {problem}. Give each "
                "tree its own id, or remove the column to have the rows numbered."
            )
