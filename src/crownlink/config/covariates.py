"""The `covariates` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from crownlink.config.section import (
    DISTINCT,
    ONE_OR_MANY,
    FilePath,
    Files,
    Name,
    Section,
    suggest,
)

TerrainName = Literal["elevation", "slope", "folded_aspect", "twi", "hand"]
CompetitionName = Literal["lnv", "rsi", "nd"]
_UNITS = {"elevation": "m", "slope": "°", "folded_aspect": "°", "twi": "", "hand": "m"}
_UNITS |= {"lnv": "m³", "rsi": "", "nd": "per m²"}

# Water reaches the domain from upslope, so flow is traced this far beyond it, m.
CATCHMENT_MARGIN = 1000.0


class RasterCovariate(Section):
    path: FilePath
    """One raster in any format that GDAL reads. `name: file.tif` is short for this key alone."""
    bands: Annotated[tuple[PositiveInt, ...], ONE_OR_MANY, DISTINCT] = ()
    """Bands to use, counted from 1. A raster of several bands needs this key or `reduce`."""
    reduce: Literal["median", "mean", "min", "max", "sum"] | None = None
    """How several bands become one. Unset: their median."""
    unit: str = Field("", max_length=40)
    """Of its values, for the figures and the report."""


class SiteRaster(RasterCovariate):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    classes: dict[int, str] | bool | None = None
    """`true` if its values stand for classes, or their names, as in `{1: clay, 2: loam}`. `false`
    says that a few whole numbers are a quantity."""

    @model_validator(mode="after")
    def _classes_have_one_band(self) -> Self:
        if self.classes and (self.reduce or len(self.bands) > 1):
            raise ValueError("classes cannot be combined. Choose one of 'bands', and no 'reduce'.")
        return self


class ColumnCovariate(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    column: str | None = None
    """The tree tables' column. Unset: the covariate's name, as under `columns: [a, b]`."""
    classes: bool | None = None
    """Whether its values are classes. Unset: text is a class, and a number is a number."""
    unit: str = Field("", max_length=40)
    """Of its values, for the figures and the report."""


class PolygonCovariate(ColumnCovariate):
    path: FilePath
    """Polygons in any format that GDAL reads. `name: file.gpkg` is short for this key alone."""
    layer: str | None = None
    """For a file that has several."""
    column: str | None = None
    """The attribute that holds it. Unset: the covariate's name."""
    outside: str | None = None
    """The value for trees in no polygon. Unset: they are left out, and counted."""


class Covariates(Section):
    rasters: dict[Name, SiteRaster] = Field({})
    polygons: dict[Name, PolygonCovariate] = Field({})
    columns: dict[Name, ColumnCovariate] = Field({})
    terrain: Annotated[tuple[TerrainName, ...], ONE_OR_MANY, DISTINCT] = ()
    """Any of `elevation`, `slope`, `folded_aspect` (southness), `twi` (topographic wetness
    index) and `hand` (height above nearest drainage)."""
    elevation: Files | None = None
    """Elevation rasters, in metres, for `terrain`. Unset: the earliest scan of points."""
    terrain_resolution: float = Field(2.0, ge=0.25, le=100)
    """Cell size, m, for `terrain`. A coarser elevation raster keeps its own."""
    drainage_area: PositiveFloat = 5000.0
    """Upslope area, m², at which a channel starts, for `hand`."""
    competition: Annotated[tuple[CompetitionName, ...], ONE_OR_MANY, DISTINCT] = ()
    """Any of `lnv` (larger neighbours' volume), `rsi` (relative spacing) and `nd` (density)."""
    competition_radius: float = Field(15.0, gt=0, le=100)
    """Radius of a neighbourhood, m."""
    interactions: tuple[tuple[Name, Name], ...] = ()
    """Pairs of covariates. The product of `[a, b]` is named `a:b`. With classes there is one
    for each."""

    @property
    def names(self) -> list[str]:
        return [*self.rasters, *self.terrain, *self.competition, *self.polygons, *self.columns]

    @property
    def units(self) -> dict[str, str]:
        given: dict[str, SiteRaster | ColumnCovariate]
        given = {**self.rasters, **self.polygons, **self.columns}
        return _UNITS | {name: covariate.unit for name, covariate in given.items()}

    @property
    def files(self) -> list[str]:
        """All that they are read from, but for the tree tables."""
        layers = [raster.path for raster in self.rasters.values()]
        return [*layers, *(p.path for p in self.polygons.values()), *(self.elevation or ())]

    @field_validator("columns", mode="before")
    @classmethod
    def _bare_names(cls, given: Any) -> Any:
        names = [given] if isinstance(given, str) else given
        if isinstance(names, list | tuple) and all(isinstance(n, str | int) for n in names):
            return {name: {} for name in names}
        if isinstance(given, dict):
            return {k: {"column": v} if isinstance(v, str) else v for k, v in given.items()}
        return given

    @field_validator("rasters", "polygons", mode="before")
    @classmethod
    def _bare_paths(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {
            name: layer if isinstance(layer, dict | Section) else {"path": layer}
            for name, layer in given.items()
        }

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        folded = [name.casefold() for name in self.names]
        for name in (*self.rasters, *self.polygons, *self.columns):
            if folded.count(name.casefold()) > 1:
                raise ValueError(f"two covariates are named '{name}'. Rename one.")
        pairs = [sorted(pair) for pair in self.interactions]
        for pair in pairs:
            if pairs.count(pair) > 1:
                raise ValueError(f"the interaction {pair} is listed twice. Remove one.")
            for name in pair:
                if name not in self.names:
                    raise ValueError(
                        f"the interaction {pair} uses '{name}', which is not a covariate. "
                        f"{suggest(name, self.names)}"
                    )
        return self
