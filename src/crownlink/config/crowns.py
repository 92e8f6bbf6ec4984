"""The `crowns` section."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from crownlink.config.section import ONE_OR_MANY, Section


class Canopy(Section):
    resolution: float = Field(0.5, ge=0.1, le=5)
    """Cell size, m, of a canopy built from points. Rasters in `chm` keep their own, or take their
    scan's `cell_size`."""
    method: Literal["pit_free", "highest"] = "pit_free"
    """Layers of triangulated first returns, or the highest return in each cell."""
    thresholds: Annotated[tuple[NonNegativeFloat, ...], ONE_OR_MANY] = Field(
        (0, 2, 5, 10, 15, 20, 25, 30), min_length=1
    )
    """Heights, m, of the `pit_free` layers."""
    max_edge: float | None = Field(None, gt=0, le=10)
    """Longest triangle edge, m, in the `pit_free` layers above 0. Unset: four times the local
    spacing of the pulses."""
    fill_pits: bool = True
    """For `pit_free`: whether the pits that the layers leave are filled, and gaps between crowns
    are kept open."""
    subcircle: float = Field(0, ge=0, le=2)
    """For `highest`: replaces each return by eight at this radius, m."""


class Window(Section):
    intercept: float = Field(3.0, gt=0, le=30)
    """A top is the highest cell in a circle of diameter `intercept + slope × height`, m.
    It always holds the eight cells around. `window: 5` is short for a fixed 5 m."""
    slope: float = Field(0.07, ge=0, le=1)
    """See `intercept`."""


class Delineation(Section):
    smoothing: int = Field(1, ge=1, le=15)
    """Width, in cells, of a mean filter applied before tops and crowns are found; 1 is none.
    Heights and volumes always come from the unsmoothed canopy."""
    window: Window = Window()
    min_height: PositiveFloat = 2.0
    """Lowest top or crown cell, m."""
    seed_fraction: float = Field(0.45, ge=0, le=1)
    """A crown's cells are higher than this share of its top (lidR's `th_seed`)."""
    mean_fraction: float = Field(0.55, ge=0, le=1)
    """And higher than this share of its mean height (lidR's `th_cr`)."""
    reach: float = Field(10.0, gt=0, le=50)
    """And nearer than this to its top, m, both east to west and north to south."""

    @field_validator("window", mode="before")
    @classmethod
    def _fixed_window(cls, given: Any) -> Any:
        return {"intercept": given, "slope": 0} if isinstance(given, int | float) else given

    @field_validator("smoothing")
    @classmethod
    def _odd(cls, width: int) -> int:
        if width % 2 == 0:
            raise ValueError("must be odd, so that the filter is centred on a cell.")
        return width


class Crowns(Delineation, Canopy):
    match_density: bool = True
    """Whether scans of points are thinned, in 5 m cells, to the pulses of the sparsest one."""
    one_ground: bool = True
    """Whether later scans of points are measured from the earliest one's ground, where open ground
    shows how far apart they lie."""
    max_height: float = Field(120.0, gt=0, le=200)
    """Returns and cells higher than this, m, are noise."""
    chunk_size: float | None = Field(None, ge=25, le=3000)
    """Longest side, m, of the piece of a scan that one job handles. Unset: from the density."""
