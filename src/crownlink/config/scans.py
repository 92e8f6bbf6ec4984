"""The `scans` section, and the time between scans."""

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from crownlink.config.dates import parse_date
from crownlink.config.formats import VECTORS, is_text_points
from crownlink.config.given_crowns import GivenCrowns
from crownlink.config.imagery import Imagery
from crownlink.config.section import ONE_OR_MANY, FilePath, Files, Name, Section

_SOURCES = ("points", "chm", "trees")
_KEYS_FOR = {
    "columns": ("trees",),
    "where": ("trees",),
    "layer": ("trees",),
    "normalise": ("points",),
    "terrain": ("points", "chm"),
    "terrain_offset": ("points", "chm"),
    "ignore_classes": ("points",),
    "ground_classes": ("points",),
    "height_field": ("points",),
    "flown_between": ("points",),
    "align_lines": ("points",),
    "snow": ("points",),
    "nodata": ("chm",),
    "zeros": ("chm",),
    "cell_size": ("chm",),
    "pdal_pipeline": ("points",),
    "height_unit": ("points", "chm"),
    "imagery": ("points", "chm"),
}

_SINCE_0_1 = (
    *("terrain_offset", "ignore_classes", "nodata", "cell_size", "ground_classes"),
    *("height_field", "flown_between", "align_lines", "snow", "zeros"),
)

PointClass = Annotated[int, Field(ge=0, le=255)]


class Columns(Section):
    # A column may be headed by a year.
    model_config = ConfigDict(coerce_numbers_to_str=True)

    x: str = "x"
    """Column of eastings."""
    y: str = "y"
    """Column of northings."""
    volume: str = "volume"
    """Column of crown volumes, m³."""
    area: str | None = None
    """For a table without volumes: column of crown areas, m². The volume is then height × area."""
    id: str | None = None
    """Column of ids. Unset: `id` if there is one, or else the data row's number from 0."""
    height: str | None = None
    """Column of heights, m. Unset: `height` if there is one."""
    volume_change: str | None = None
    """For `pom`, in the earliest scan: column of the whole change in volume, m³, under each crown
    by the latest scan."""
    relative_change: str | None = None
    """Or that change as a share of the volume."""

    @model_validator(mode="after")
    def _no_overlap(self) -> Self:
        if self.volume_change and self.relative_change:
            raise ValueError("'volume_change' and 'relative_change' say the same. Keep one.")
        if self.area and self.volume != "volume":
            raise ValueError("'volume' and 'area' both give the size. Keep one.")
        if len({self.x, self.y, self.volume}) < 3:
            raise ValueError("'x', 'y' and 'volume' need a column each. Two name the same one.")
        return self


class Scan(Section):
    name: Name
    """Names the scan's files and parameters in the results."""
    date: datetime.date | int
    """`2019-08-21`, `21 Aug 2019` or `2019`. Beside a full date, a bare year takes that date's day
    and month."""
    points: Files | None = None
    """LAS, LAZ, COPC or text files, which may be zipped. Give exactly one of `points`, `chm` and
    `trees`."""
    chm: Files | None = None
    """Canopy height rasters."""
    trees: Files | None = None
    """Tree tables: CSV, TSV, Excel, Parquet, GeoPackage, Shapefile or GeoJSON."""
    layer: str | None = None
    """The sheet or layer of `trees`, for a file that has several."""
    columns: Columns = Columns()
    where: dict[str, Annotated[tuple[bool | float | str, ...], ONE_OR_MANY]] = Field({})
    """Keeps the rows of `trees` where each column has the value, or one of a list of values."""
    normalise: Literal["auto", "ground", "none"] = "auto"
    """`ground` subtracts the ground returns' surface, `none` takes heights as already above
    ground, and `auto` tells which from the data."""
    terrain: Files | None = None
    """Elevation rasters to subtract from the points, or from a surface model given as `chm`. They
    are in the scan's height unit, unless they state their own."""
    terrain_offset: float | None = None
    """Metres to add to `terrain`, where its vertical datum is not the scan's."""
    ignore_classes: Annotated[tuple[PointClass, ...], ONE_OR_MANY] | None = None
    """Classes of points that are not trees, beside the noise of 7 and 18. Unset: 6, 17 in point
    formats 6 to 10, and each of 13 to 16 that has under a tenth of the returns above the ground."""
    ground_classes: Annotated[tuple[PointClass, ...], ONE_OR_MANY] | None = None
    """Classes of points that are the ground. Unset: 2 and 9, or others that plainly are."""
    height_field: str | None = None
    """The field of `points` that holds heights above ground. Unset: one that is named so, if the
    scan has no ground returns."""
    flown_between: tuple[datetime.date, datetime.date] | None = None
    """`[first day, last day]`: keeps the points whose GPS times lie on or between them."""
    align_lines: bool | None = None
    """Whether flight lines that lie apart are brought together. Unset: they are."""
    snow: bool | None = None
    """`true` if its ground returns are of snow or the like. Its heights are then measured from the
    ground of a scan without, which must be on the same vertical datum. Unset: the census judges."""
    nodata: Literal["unscanned", "ground"] | None = None
    """Whether an empty cell of `chm` was `unscanned`, as by default, or is open `ground`."""
    zeros: Literal["auto", "ground"] | None = None
    """Whether a wide area of exactly 0 in `chm` is always open `ground`. By default it is taken as
    not scanned if its edge cuts through crowns."""
    cell_size: float | None = Field(None, ge=0.1, le=5)
    """Averages `chm` to cells of this size, m, to match a coarser scan."""
    height_unit: Literal["metre", "dm", "cm", "mm", "foot", "us_foot"] | None = None
    """Unit of the heights in `points` or `chm`. Unset: what the files state."""
    sensor: str | None = None
    """Any name for the instrument. The census allows for a larger difference between two scans
    that name different ones."""
    pdal_pipeline: FilePath | None = None
    """A PDAL pipeline of filters to run each file of `points` through first."""
    imagery: Imagery | None = None
    crowns: GivenCrowns | None = None

    @property
    def source(self) -> str:
        return next(key for key in _SOURCES if getattr(self, key) is not None)

    @property
    def is_text(self) -> bool:
        """Whether it is of points that are written as text."""
        return bool(self.points and is_text_points(self.points[0]))

    @property
    def has_own_ground(self) -> bool:
        """Whether its heights are to come from its ground returns, as far as the config tells."""
        is_given = self.terrain or self.height_field or self.normalise == "none"
        return bool(self.points) and not is_given

    @property
    def frame_file(self) -> str | None:
        """The file whose CRS is the scan's. None for tables that cannot carry one."""
        first = getattr(self, self.source)[0]
        return None if self.trees and Path(first).suffix.lower() not in VECTORS else first

    @property
    def tree_settings(self) -> dict[str, Any]:
        """All that its canopy or table depends on, and so not its date, sensor, imagery or crowns.

        Keys that version 0.1 lacked appear only when set, so that its results can be kept.
        """
        unset: dict[str, Any] = {key: True for key in _SINCE_0_1 if getattr(self, key) is None}
        unset["sensor"] = unset["imagery"] = unset["crowns"] = True
        unset["columns"] = set() if self.columns.area else {"area"}
        return {**self.model_dump(mode="json", exclude=unset), "date": 2000}

    def frame_inputs(self, crs: str | None) -> dict[str, Any]:
        """All that a site's coordinates depend on, if this is its earliest scan."""
        path = self.frame_file or f"scan '{self.name}'"
        layer = {"layer": self.layer} if self.layer and self.frame_file else {}
        return {"crs": crs, "source": self.source, "path": path, **layer}

    @field_validator("date", mode="before")
    @classmethod
    def _read_date(cls, given: Any) -> datetime.date | int:
        return parse_date(given)

    @field_validator("flown_between", mode="before")
    @classmethod
    def _read_days(cls, given: Any) -> Any:
        if given is None:
            return None
        days = [parse_date(day) for day in given] if isinstance(given, list | tuple) else []
        if len(days) != 2:
            raise ValueError("give the first day and the last, as [2021-06-01, 2021-09-30].")
        first, last = (
            day if isinstance(day, datetime.date) else datetime.date(day, *end_of_year)
            for day, end_of_year in zip(days, ((1, 1), (12, 31)), strict=True)
        )
        if first > last:
            raise ValueError("the first day comes after the last. Exchange them.")
        return first, last

    @field_validator("layer", "sensor", mode="before")
    @classmethod
    def _number_as_text(cls, given: Any) -> Any:
        return str(given) if type(given) is int else given

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.crowns and not (self.points or self.chm):
            raise ValueError(
                "'crowns' are measured in the scan's 'points' or 'chm'. Add one, or give a table "
                "that has its own sizes as 'trees' alone."
            )
        if sum(getattr(self, key) is not None for key in _SOURCES) != 1:
            raise ValueError("give exactly one of 'points', 'chm' and 'trees'.")
        if not getattr(self, self.source):
            raise ValueError(f"'{self.source}' is empty. List at least one file.")
        for key, sources in _KEYS_FOR.items():
            if self.source not in sources and getattr(self, key) != Scan.model_fields[key].default:
                raise ValueError(f"'{key}' does not apply to a scan of '{self.source}'. Remove it.")
        ways = [key for key in ("terrain", "height_field") if getattr(self, key)]
        if len(ways := ways + ["normalise"] * (self.normalise != "auto")) > 1:
            raise ValueError(f"'{ways[0]}' and '{ways[1]}' both say how to find heights. Keep one.")
        if self.snow and not self.has_own_ground:
            raise ValueError(
                "'snow' is for a scan that is measured from its own ground. Remove it."
            )
        if self.terrain_offset and not self.terrain:
            raise ValueError("'terrain_offset' needs 'terrain'. Add it, or remove the offset.")
        if both := set(self.ground_classes or (2, 9)) & set(self.ignore_classes or ()):
            raise ValueError(f"'ignore_classes' lists {min(both)}, which is the ground. Remove it.")
        return self


def full_date(scan: Scan, scans: Sequence[Scan]) -> datetime.date:
    """The scan's date; a bare year borrows the day and month of the nearest full date."""
    if isinstance(scan.date, datetime.date):
        return scan.date
    year = scan.date
    dates = sorted(other.date for other in scans if isinstance(other.date, datetime.date))
    nearest = min(dates, key=lambda date: abs(date.year - year), default=datetime.date(year, 1, 1))
    day = 28 if (nearest.month, nearest.day) == (2, 29) else nearest.day
    return datetime.date(year, nearest.month, day)


def decimal_year(scan: Scan, scans: Sequence[Scan]) -> float:
    """Measured in a leap year's days, so that anniversaries are whole years apart."""
    date = full_date(scan, scans)
    return date.year + (date.replace(year=2000) - datetime.date(2000, 1, 1)).days / 366


def future_dates(scans: Sequence[Scan]) -> list[str]:
    return [
        f"Scan '{scan.name}' is dated {scan.date}, which is yet to come. Growth is per year, so "
        "check it."
        for scan in scans
        if full_date(scan, scans).year > datetime.date.today().year
    ]


def borrowed_dates(scans: Sequence[Scan]) -> list[str]:
    """A remark on each bare year that stands beside a full date."""
    bare = [scan for scan in scans if not isinstance(scan.date, datetime.date)]
    return [
        f"Scan '{scan.name}' has a year but no date, and is taken as {full_date(scan, scans)} "
        "to match the other scans."
        for scan in (bare if len(bare) < len(scans) else [])
    ]
