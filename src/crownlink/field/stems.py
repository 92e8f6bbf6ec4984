"""Read a table of stems as crews keep it, with a row for each stem and visit."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import shapely

from crownlink.config.field import FieldSurvey
from crownlink.core.errors import InputError
from crownlink.field.codes import GONE, LIVE, as_day, read_dates, read_statuses
from crownlink.io.cells import as_numbers, as_text, column_named, heading_key, is_missing
from crownlink.io.crs import Frame, assumed_crs
from crownlink.io.table_files import read_table
from crownlink.io.tree_tables import refuse_summaries

log = logging.getLogger(__name__)

_CM_IN = {"cm": 1.0, "mm": 0.1, "m": 100.0, "inch": 2.54}
_NUMBERS = ("x", "y", "dbh", "height", "biomass")
# Rows under one tag that lie further apart are not one tree, m.
_ONE_PLACE = 10.0
# A plot's shift may bring in a stem from so far outside the domain, m.
_NEAR_DOMAIN = 10.0


@dataclass
class StemTable:
    """The usable rows, indexed as the user sees them, and a count of all by what became of them.

    Its columns are `stem`, `x`, `y`, `dbh` in cm, `height`, `biomass`, `species`, `status`, `date`
    and `plot`. Several rows may share a `stem`: its visits, and the boles of one tree.
    """

    source: str
    rows: pd.DataFrame
    counts: dict[str, int] = field(default_factory=dict)

    def where(self, faulty: pd.Series | np.ndarray) -> str:
        """The first of these rows, as a message names it."""
        return f"{self.source}, {self.rows.index.name} {self.rows.index[faulty][0]}"

    def leave_out(self, faulty: pd.Series | np.ndarray, reason: str, fix: str = "") -> None:
        self.counts[f"rows with {reason}"] = count = int(faulty.sum())
        if count == len(self.rows):
            raise InputError(
                f"{self.source} has no usable stems: all {count} rows that are left have {reason}. "
                f"{fix or 'Check field.columns.'}"
            )
        if count:
            first = self.where(faulty)
            words = f"{count} stems have {reason}, and are left out; the first is {first}. {fix}"
            log.warning("%s", words.strip())
        self.rows = self.rows[~faulty]


def survey_frame(survey: FieldSurvey, frame: Frame) -> Frame:
    """The site's frame, in which a file of the survey that states no CRS has the scans'."""
    own = assumed_crs(survey.crs, "field.crs")
    return replace(frame, assumed=own or frame.assumed or frame.native)


def read_stems(survey: FieldSurvey, frame: Frame, domain: shapely.Geometry) -> StemTable:
    """The stems in or beside the domain, in the site's coordinates."""
    source, named = survey.stems, survey.columns.model_dump()
    expected = [name or key for key, name in named.items()]
    table, declared = read_table(source, expected, survey.layer, (named["x"], named["y"]))
    if table.empty:
        raise InputError(f"{source} has no stems under its headings. Check field.stems.")
    stems = StemTable(source, _rows_of(table, survey), {"rows read": len(table)})
    _name_stems(stems)
    rows = stems.rows
    # A later visit often leaves out what cannot have changed.
    lasting = ["x", "y", "species", "plot"]
    rows[lasting] = rows[lasting].fillna(rows.groupby("stem")[lasting].transform("first"))
    stems.leave_out(~np.isfinite(rows[["x", "y"]]).all(axis=1), "no position")

    frame = survey_frame(survey, frame)
    given, crs = stems.rows[["x", "y"]].to_numpy(), frame.crs_of(declared, source, is_scan=False)
    stems.rows[["x", "y"]] = np.column_stack(frame.to_site(given[:, 0], given[:, 1], crs, source))
    _keep_near(stems, given, domain)
    _refuse_shared_tags(stems)
    stems.leave_out(stems.rows.duplicated(), "all of an earlier row's values")
    stems.rows = _with_diameters(stems.rows)
    is_unsized = stems.rows["dbh"].isna() & (stems.rows["status"] != GONE)
    stems.leave_out(is_unsized, "no diameter above 0")
    return stems


def _rows_of(table: pd.DataFrame, survey: FieldSurvey) -> pd.DataFrame:
    source, headings = survey.stems, set(map(heading_key, table.columns))
    found = {
        key: column_named(table, name or key, source, f"field.columns.{key}")
        for key, name in survey.columns.model_dump().items()
        if name or key in headings
    }
    for cells in (table.iloc[:, 0], *([found["id"]] if "id" in found else [])):
        refuse_summaries(cells, source)
    numeric = {key: found[key] for key in _NUMBERS if key in found}
    rows = as_numbers(numeric, table.attrs.get("delimiter", ","), source)[0].reindex(
        columns=_NUMBERS
    )
    sizes = ["dbh", "height", "biomass"]
    rows[sizes] = rows[sizes].where((rows[sizes] > 0) & np.isfinite(rows[sizes]))
    rows["dbh"] *= _CM_IN[survey.dbh_unit]
    for key in ("id", "species", "plot"):
        text = as_text(found.get(key, pd.Series("", table.index))).str.normalize("NFC")
        text = text.str.replace(r"\s+", " ", regex=True).str.replace(
            r"^(\d+)\.0$", r"\1", regex=True
        )
        rows[key] = text.mask(is_missing(text))
    spelling = rows["plot"].str.normalize("NFKC").str.casefold().str.rstrip(".")
    rows["plot"] = rows["plot"].groupby(spelling).transform("first")
    if "id" not in found:
        rows["id"] = np.arange(len(rows)).astype(str)
    rows["status"] = LIVE
    if "status" in found:
        rows["status"] = read_statuses(found["status"], survey.statuses, source)
    rows["date"] = as_day(survey.date) if survey.date else pd.NaT
    if "date" in found:
        rows["date"] = read_dates(found["date"], survey.date, source)
    return rows.rename(columns={"id": "stem"})


def _name_stems(stems: StemTable) -> None:
    """Give each stem a name of its own. Crews often start their tags again in each plot."""
    rows = stems.rows
    if (untagged := rows["stem"].isna()).any():
        raise InputError(
            f"{stems.where(untagged)}: the stem has no id. Give each its own, or remove the column "
            "to have the rows numbered."
        )
    by_tag = rows.groupby("stem")
    is_reused = (by_tag["plot"].transform("nunique") > 1) & (by_tag["x"].transform("nunique") > 1)
    rows["stem"] = rows["stem"].mask(is_reused, rows["plot"].fillna("") + "/" + rows["stem"])


def _keep_near(stems: StemTable, given: np.ndarray, domain: shapely.Geometry) -> None:
    """Leave out the stems that no crown can be matched to, and guess why they lie there."""
    near, places = domain.buffer(_NEAR_DOMAIN), stems.rows[["x", "y"]].to_numpy()
    shapely.prepare(near)
    is_outside, fix = ~shapely.contains_xy(near, *places.T), ""
    if is_outside.any():
        first, place = given[is_outside][0], places[is_outside][0]
        apart = domain.distance(shapely.Point(place))
        fix = "Unless the scans leave it out, correct its x and y, or field.crs."
        if shapely.contains_xy(near, *place[::-1]) and apart > np.ptp(domain.bounds[::2]):
            fix = "Its x and y seem to be swapped."
        elif np.abs(first).max() <= 360 < np.abs(domain.bounds).max() and apart > 1000:
            fix = "If those are degrees, set field.crs to EPSG:4326; if a plot's own, project them."
        fix = f"It is at ({first[0]:.10g}, {first[1]:.10g}), {apart:,.0f} m away. {fix}"
        if is_outside.all():
            fix = f"The first is {stems.where(is_outside)}. {fix}"
    stems.leave_out(is_outside, "a position outside the domain", fix)


def _refuse_shared_tags(stems: StemTable) -> None:
    rows = stems.rows
    apart = np.hypot(
        *(rows[["x", "y"]] - rows.groupby("stem")[["x", "y"]].transform("first")).T.values
    )
    if (is_elsewhere := apart > _ONE_PLACE).any():
        raise InputError(
            f"{stems.where(is_elsewhere)}: the id '{rows['stem'][is_elsewhere].iloc[0]}' is also "
            f"that of a stem {apart[is_elsewhere][0]:,.0f} m away. Correct its position or its id; "
            "if tags start again in each plot, name field.columns.plot."
        )


def _with_diameters(rows: pd.DataFrame) -> pd.DataFrame:
    """Fill in a missing diameter from the stem's other visits, and mark those measured."""
    by_date = rows.sort_values(["date", "dbh"], kind="stable").groupby("stem")["dbh"]
    filled = by_date.ffill().fillna(by_date.bfill())
    return rows.assign(dbh=filled, is_measured=rows["dbh"].notna())
