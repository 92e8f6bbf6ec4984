"""The `covariates` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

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
_LNV_IS_BIASED = (
    "The effect of lnv comes out too high, and it can bend the curve: a crown that was measured "
    "too small has more neighbours that are larger, and also seems to grow more. Do not read a "
    "positive effect as real, and compare with a run that has no lnv."
)


class RasterCovariate(Section):
    path: FilePath
    """One raster in any format that GDAL reads. `name: file.tif` is short for this key alone."""
    bands: Annotated[tuple[PositiveInt, ...], ONE_OR_MANY, DISTINCT] = ()
    """Bands to use, counted from 1. A raster of several bands needs this key or `reduce`."""
    reduce: Literal["median", "mean", "min", "max", "sum"] | None = None
    """How several bands become one. Unset: their median."""
    unit: str = Field("", max_length=40)
    """Of its values, for the figures and the report."""


class Covariates(Section):
    rasters: dict[Name, RasterCovariate] = Field({})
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
    """Pairs of covariates. The product of `[a, b]` is named `a:b`."""

    @property
    def names(self) -> list[str]:
        return [*self.rasters, *self.terrain, *self.competition]

    @property
    def units(self) -> dict[str, str]:
        return {**_UNITS, **{name: raster.unit for name, raster in self.rasters.items()}}

    @property
    def remarks(self) -> list[str]:
        return [_LNV_IS_BIASED] * ("lnv" in self.competition)

    @field_validator("rasters", mode="before")
    @classmethod
    def _bare_paths(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {
            name: raster if isinstance(raster, dict | RasterCovariate) else {"path": raster}
            for name, raster in given.items()
        }

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        folded = [name.casefold() for name in self.names]
        for name in self.rasters:
            if folded.count(name.casefold()) > 1:
                raise ValueError(f"two covariates are named '{name}'. Rename the raster.")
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
