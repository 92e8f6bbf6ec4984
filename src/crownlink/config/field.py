"""The `field` section."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, field_validator

from crownlink.config.dates import parse_date
from crownlink.config.section import ONE_OR_MANY, Area, Crs, FilePath, Section

Codes = Annotated[tuple[str, ...], ONE_OR_MANY]


class StemColumns(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    x: str = "x"
    """Column of eastings."""
    y: str = "y"
    """Column of northings."""
    dbh: str = "dbh"
    """Column of diameters at breast height, in `dbh_unit`."""
    id: str | None = None
    """Column of tags. Unset, like each key below: the column of the key's name, if there is one.
    Without ids, a stem is its data row's number from 0."""
    height: str | None = None
    """Column of heights, m."""
    species: str | None = None
    """Column of species. A Latin genus chooses the stem's equation."""
    status: str | None = None
    """Column that says whether a stem is live, dead and standing, or gone."""
    biomass: str | None = None
    """Column of dry mass above ground, kg, in place of an equation."""
    date: str | None = None
    """Column of dates. With repeat visits, each has a row under the stem's id."""
    plot: str | None = None
    """Column of plots, each of which gets its own shift. Unset: those of `plots`, or else each
    cluster of stems."""


class Statuses(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    live: Codes = ()
    """The table's own codes for a live stem. Common English words need not be listed."""
    dead: Codes = ()
    """For a dead stem that stands."""
    gone: Codes = ()
    """For one that is down, cut or missing."""


class FieldSurvey(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    stems: FilePath
    """A table of stems, in any format that a scan's `trees` may have."""
    layer: str | None = None
    """Its sheet or layer, for a file that has several."""
    crs: Crs = None
    """Of the stems and plots, if their files state none. Unset: the scans'."""
    date: datetime.date | int | None = None
    """When they were measured, unless a column says. With one scan it may be left out."""
    columns: StemColumns = StemColumns()
    dbh_unit: Literal["cm", "mm", "m", "inch"] = "cm"
    """Of the diameters in the table. Results are in cm."""
    statuses: Statuses = Statuses()
    plots: Area = None
    """Where every stem was recorded: a file with a polygon for each plot, or a box as for `domain`.
    Without it, stems are matched but give no totals."""
    shift_sd: float = Field(3.0, gt=0, le=8)
    """How far a plot's stems may all lie from their crowns, as an sd on each axis, m."""
    equation: Literal["chojnacky", "chave"] = "chojnacky"
    """For a stem's biomass: Chojnacky et al. 2014, for temperate trees, or Chave et al. 2014, for
    tropical ones, which needs heights."""
    wood_density: float = Field(0.6, ge=0.1, le=1.4)
    """For `chave`, g/cm³."""

    @property
    def files(self) -> list[str]:
        return [self.stems, *([self.plots] if isinstance(self.plots, str) else [])]

    @field_validator("date", mode="before")
    @classmethod
    def _read_date(cls, given: Any) -> datetime.date | int | None:
        return None if given is None else parse_date(given)
