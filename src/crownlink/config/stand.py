"""The `stand` section."""

from typing import Any

from pydantic import ConfigDict, Field, field_validator

from crownlink.config.section import FilePath, Section

MOST_GROWTH = 20.0


class ZoneFile(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    path: FilePath
    """Polygons of stands, treatments or plots, in any format that GDAL reads and any CRS.
    `zones: file.gpkg` is short for this key alone."""
    column: str = "zone"
    """The attribute that names them. Polygons of one name are one zone."""
    layer: str | None = None
    """For a file that has several."""


class FlightBias(Section):
    height: float | None = Field(None, ge=0, le=5)
    """Sd of the difference between two flights in the height of a tree, m. Unset: 0.25, and more
    where season, sensor or method differ."""
    volume: float | None = Field(None, ge=0, le=0.5)
    """The same in volume, as a share. Unset: 0.05, and more likewise."""


class CensusSettings(Section):
    min_height: float = Field(5.0, ge=0, le=100)
    """The least height of a tree in the census, m. Ingrowth is growing past it."""
    max_growth: float | None = Field(None, gt=0, le=MOST_GROWTH)
    """The most that a tree grows in height, m a year. One that appears too tall for that was
    overlooked, and is not ingrowth. Unset: 1, or what a twentieth of the linked trees exceed."""
    zones: ZoneFile | None = None
    flight_bias: FlightBias = FlightBias()

    @field_validator("zones", mode="before")
    @classmethod
    def _bare_path(cls, given: Any) -> Any:
        return given if given is None or isinstance(given, dict | ZoneFile) else {"path": given}
