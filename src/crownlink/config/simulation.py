"""The `simulation` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from crownlink.config.covariates import Covariates, RasterCovariate
from crownlink.config.scans import Columns, Scan
from crownlink.config.section import DISTINCT, ONE_OR_MANY, Files, Name, Section

PAPERS_DENSITIES = (0.04, 0.06, 0.08)
PAPERS_RASTERS = ("southness", "slope", "wetness", "elevation")

Share = Annotated[float, Field(ge=0, le=0.5)]
Method = Literal["tl", "la", "ndm", "demographic"]


def _several(**bounds: Any) -> Any:
    values = tuple[Annotated[float, Field(**bounds)], ...]
    return Annotated[values, ONE_OR_MANY, DISTINCT, Field(min_length=1)]


Densities: Any = _several(ge=0.005, le=0.2)
Noises: Any = _several(gt=0, le=1.5)
Alphas: Any = _several(ge=0.5, lt=5)


class Reference(Section):
    trees: Files
    """A tree table of your own forest, which the simulated stands then resemble."""
    columns: Columns = Columns()
    where: dict[str, Any] = Field({})
    """As for a scan."""
    rasters: dict[Name, RasterCovariate] = Field({})
    centre: tuple[float, float] | None = None
    """`[x, y]` of the 130 m square that is used. Unset: near the middle of the trees."""

    @field_validator("rasters", mode="before")
    @classmethod
    def _as_for_covariates(cls, given: Any) -> Any:
        return Covariates(rasters=given).rasters

    @property
    def scan(self) -> Scan:
        table: Any = {"trees": self.trees, "columns": self.columns, "where": self.where}
        return Scan(name="reference", date=2000, **table)


class TrueGrowth(Section):
    beta0: PositiveFloat = 3.0
    """β₀, m³ from one scan to the next, which are a year apart."""
    effects: Annotated[tuple[float, ...], ONE_OR_MANY] = Field((0.5, -0.5), min_length=1)
    """The rasters' β in order. The list is repeated as often as it takes."""
    gamma: PositiveFloat = 12.0
    """γ, m³."""
    variance: PositiveFloat = 0.5
    """τ², of normal errors."""
    spread_power: float = Field(0.0, ge=0, le=1.5)
    """Their sd is τ × (volume / the stand's median volume) to this power."""


class World(Section):
    """The keys that, with a density, a noise and α, define the simulated data."""

    truth: TrueGrowth = TrueGrowth()
    scans: int = Field(2, ge=2, le=10)
    """Scans of each stand."""
    recruits: Share = 0.06
    """New trees in each later scan, as a share of the first scan's."""
    mortality: Share = 0.0
    """A tree's chance of dying between two scans."""
    missed: Share = 0.0
    """Its chance of being missed in a scan."""
    split: Share = 0.0
    """Its chance of being recorded as two crowns in a scan."""
    position_df: float | None = Field(None, ge=1)
    """Degrees of freedom of t position errors, whose scale is `noise`. Unset: normal errors."""
    volume_error: Share = 0.0
    """Sd of the logarithm of each measured volume about the true one."""


class Analysis(Section):
    """The keys that say how each data set is analysed."""

    methods: Annotated[tuple[Method, ...], ONE_OR_MANY, DISTINCT] = Field(
        ("tl", "la", "ndm", "demographic"), min_length=1
    )
    """Any of `tl` (the true linkage), `la` (averaging over the paper's model, whatever
    `linkage.model` is), `ndm` and `demographic` (averaging over that model)."""
    draws: int = Field(20, ge=1)
    """k, the linkage draws that are fitted and scored for each data set."""
    warmup: int = Field(200, ge=0)
    """Sweeps that the one chain for each data set and model discards."""
    iterations: int = Field(500, ge=10)
    """Its sweeps after those."""
    later_records: Literal["summed", "apart"] | None = None
    """What `la` does with a cluster's records in the second scan. `summed` is the paper's text, and
    what real scans get. `apart` makes a growth row of each, like the authors' simulation script.
    Unset: `apart` while the stands and the analysis are all as published, and else `summed`."""


class Simulation(Analysis, World):
    densities: Densities | None = None
    """Trees per m². Unset: 0.04, 0.06 and 0.08, or the density of `reference`."""
    noise: Noises = (0.25, 0.35, 0.45)
    """Values of σ, m."""
    alphas: Alphas = (1.0,)
    """Values of α. The paper has 1, 2 and 3."""
    datasets: int = Field(5, ge=1)
    """Data sets for each density, noise and α. The paper has 100."""
    batch_size: int = Field(10, ge=1)
    """Data sets in one job. It has no effect on the results."""
    reference: Reference | None = None

    @model_validator(mode="after")
    def _enough_sweeps(self) -> Self:
        if self.draws > self.iterations:
            raise ValueError("'draws' is above 'iterations'. Lower it, or raise 'iterations'.")
        return self

    @model_validator(mode="after")
    def _apart_in_two_scans(self) -> Self:
        if self.later_records == "apart" and self.scans > 2:
            raise ValueError("'later_records: apart' is for two scans. Remove it, or 'scans'.")
        return self

    @property
    def stands(self) -> list[str]:
        """Each density as it appears in file names."""
        if self.reference and not self.densities:
            return ["own"]
        return [repr(density) for density in self.densities or PAPERS_DENSITIES]
