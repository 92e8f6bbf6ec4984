"""The whole config."""

import itertools
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from crownlink.config.allometry import AllometrySettings
from crownlink.config.covariates import CATCHMENT_MARGIN, Covariates
from crownlink.config.crowns import Crowns
from crownlink.config.field import FieldSurvey
from crownlink.config.growth import SPLINE, FitName, Growth, Size
from crownlink.config.likeness import differences
from crownlink.config.linkage import Linkage
from crownlink.config.report import Figures, Scaling
from crownlink.config.scans import Scan, borrowed_dates, decimal_year, full_date, future_dates
from crownlink.config.section import ONE_OR_MANY, Area, Crs, FilePath, Name, Section, suggest
from crownlink.config.simulation import Simulation
from crownlink.config.stand import MOST_GROWTH, CensusSettings
from crownlink.core.errors import ConfigError

_OTHER_SIZE = re.compile("[dg]bh|diam|girth|basal|area|height|mass|agb", re.IGNORECASE)
# Room for the widest neighbourhood of competition, its crowns, and a shift between the scans, m.
_MARGIN = 200.0
_POM_NEEDS = (
    "It needs points or rasters in the earliest scan and a later one, or an earliest table with "
    "columns.volume_change or columns.relative_change."
)


class Mask(Section):
    path: FilePath
    """A raster or a polygon file; only what it covers is kept. `mask: file` is short for this."""
    values: Annotated[tuple[float, ...], ONE_OR_MANY] = ()
    """The raster values to keep. Unset: all but 0 and nodata."""


class Site(Section):
    name: Name
    """Results go to `results/<name>/`."""
    seed: int = 1
    """Every random number follows from it."""
    data_dir: FilePath = "."
    """The folder at which relative input paths start."""
    crs: Crs = None
    """CRS of the inputs that carry none, such as `EPSG:32611`. With none anywhere: local metres."""
    domain: Area = None
    """`[xmin, ymin, xmax, ymax]` in the earliest scan's coordinates, or a polygon file.
    Unset: where all scans have data."""
    mask: Mask | None = None
    scans: tuple[Scan, ...] = ()
    size: Size = Size()
    crowns: Crowns = Crowns()
    covariates: Covariates = Covariates()
    linkage: Linkage = Linkage()
    stand: CensusSettings = CensusSettings()
    allometry: AllometrySettings = AllometrySettings()
    field: FieldSurvey | None = None
    sensitivity: dict[Name, Any] | None = None
    """[Settings to repeat the census under](../docs/census.md#other-settings): each a name, and the
    keys that it changes. Unset: a narrower and a wider window, and other least heights."""
    growth: Growth = Field(Growth(), validate_default=True)
    figures: Figures = Figures()
    scaling: Scaling = Scaling()
    simulation: Simulation = Simulation()

    @property
    def has_intervals(self) -> bool:
        """Whether it has two scans or more, as all but the trees and the census need."""
        return len(self.scans) > 1

    @property
    def overlay_scan(self) -> Scan | None:
        """The scan whose volumes POM compares with the earliest's; None if POM cannot run."""
        if not self.has_intervals:
            return None
        first, *later = self.scans
        if first.columns.volume_change or first.columns.relative_change:
            return later[-1]
        return next((scan for scan in reversed(later) if not (first.trees or scan.trees)), None)

    @property
    def counting(self) -> CensusSettings:
        """`stand`, but that a table of stems overlooks none: its newcomers may be of any height."""
        if self.size.is_crown_volume or self.stand.max_growth:
            return self.stand
        return self.stand.model_copy(update={"max_growth": MOST_GROWTH})

    @property
    def has_canopies(self) -> bool:
        """Whether every scan has a canopy, as footprints and the canopy's fates need."""
        return bool(self.scans) and not any(scan.trees for scan in self.scans)

    @property
    def finds_crowns(self) -> bool:
        """Whether any scan's crowns are found here, and so depend on the window."""
        return not all(scan.trees or scan.crowns for scan in self.scans)

    @property
    def imaged_scans(self) -> list[Scan]:
        return [scan for scan in self.scans if scan.imagery]

    @property
    def fits_footprints(self) -> bool:
        return self.has_canopies and self.growth.volumes != "crowns"

    @property
    def methods(self) -> list[str]:
        wanted = self.growth.methods or ["la", "ndm", "pom"][: 3 if self.overlay_scan else 2]
        return [method for method in ("la", "ndm", "pom") if method in wanted]

    @property
    def fits(self) -> list[FitName]:
        """Each model by each method. Unless the spline does, the first gives the answer."""
        return [FitName(method, model) for method in self.methods for model in self.growth.models]

    @property
    def spline(self) -> FitName:
        return FitName(self.methods[0], SPLINE)

    @property
    def answer(self) -> FitName:
        """The fit that leads the report, and whose warnings do."""
        return self.spline if self.growth.spline_answers else self.fits[0]

    @property
    def covariate_units(self) -> dict[str, str]:
        lnv = {"lnv": self.size.unit} if "lnv" in self.covariates.competition else {}
        return self.covariates.units | lnv

    @property
    def doubts(self) -> list[str]:
        """The remarks on what may make the results wrong."""
        headings = (scan.columns.volume for scan in self.scans if self.size == Size())
        other = next(
            (h for h in headings if _OTHER_SIZE.search(h) and "vol" not in h.lower()), None
        )
        unnamed = (
            f"The column '{other}' does not look like a volume, but the results call it crown "
            "volume, in m³. Give its name and unit as 'size'."
        )
        return [*differences(self.scans), *[unnamed] * bool(other)]

    @property
    def remarks(self) -> list[str]:
        """On what was assumed or left out for the user."""
        unused = self.linkage.model != "paper" and self.linkage.q != Linkage().q
        return [
            *borrowed_dates(self.scans),
            *future_dates(self.scans),
            *self.doubts,
            *(["linkage.q is not used. It is for linkage.model: paper."] * unused),
            *self.remarks_on_baselines,
        ]

    @property
    def remarks_on_baselines(self) -> list[str]:
        """The remarks that have no bearing on the answer."""
        is_wanted = self.has_intervals and bool(self.growth.models) and not self.growth.methods
        left_out = is_wanted and not self.overlay_scan
        return [f"The baseline pom is left out. {_POM_NEEDS}"] * left_out

    @property
    def years(self) -> list[float]:
        """Time of each scan since the first."""
        times = [decimal_year(scan, self.scans) for scan in self.scans]
        return [round(time - times[0], 9) for time in times]

    @field_validator("mask", mode="before")
    @classmethod
    def _bare_path(cls, given: Any) -> Any:
        return given if given is None or isinstance(given, dict | Mask) else {"path": given}

    @field_validator("scans")
    @classmethod
    def _in_order_of_date(cls, scans: tuple[Scan, ...]) -> tuple[Scan, ...]:
        for one, other in itertools.combinations(scans, 2):
            if one.name.casefold() == other.name.casefold():
                raise ValueError(f"two scans are named '{one.name}'. Rename one.")
            if full_date(one, scans) == full_date(other, scans):
                raise ValueError(
                    f"'{one.name}' and '{other.name}' share a date, so no growth lies between "
                    "them. Give each its own full date."
                )
        return tuple(sorted(scans, key=lambda scan: full_date(scan, scans)))

    @field_validator("growth")
    @classmethod
    def _mortality_where_imaged(cls, growth: Growth, info: ValidationInfo) -> Growth:
        pairs = itertools.pairwise(info.data.get("scans", ()))
        if "outcomes" in growth.model_fields_set or not any(
            a.imagery and b.imagery for a, b in pairs
        ):
            return growth
        return growth.model_copy(update={"outcomes": (*growth.outcomes, "mortality")})

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if not self.scans:
            return self
        sweeps = self.linkage.chains * (self.linkage.iterations or 0)
        if 0 < sweeps < self.growth.draws:
            raise ValueError(
                f"growth.draws is {self.growth.draws}, but the linkage runs only {sweeps} sweeps. "
                "Lower it, or raise linkage.iterations."
            )
        if "pom" in self.methods and not self.overlay_scan:
            raise ValueError(f"growth.methods lists pom, which cannot run. {_POM_NEEDS}")
        if self.growth.volumes == "footprint" and not self.has_canopies:
            raise ValueError(
                "growth.volumes is footprint, which needs points or rasters in every scan. Remove "
                "it, and tree tables are used as they are."
            )
        for name in self.figures.covariates:
            if name not in self.covariates.names:
                raise ValueError(
                    f"figures.covariates lists '{name}', which is not a covariate. "
                    f"{suggest(name, self.covariates.names)}"
                )
        if self.size != Size() and not all(scan.trees for scan in self.scans):
            raise ValueError(
                "'size' is for tree tables, and points and rasters give crown volumes. Remove it."
            )
        if len({bool(scan.columns.area) for scan in self.scans}) > 1:
            raise ValueError(
                "only some scans have columns.area. Height × area is more than a crown's volume, "
                "and the difference would pass for growth. Measure all scans in one way."
            )
        if self.covariates.columns and not all(scan.trees for scan in self.scans[:-1]):
            raise ValueError(
                "covariates.columns reads tree tables, but a scan before the last is of points or "
                "rasters. Give the covariate as a raster or as polygons."
            )
        if self.field and not self.size.is_crown_volume:
            raise ValueError(
                "'field' matches stems to crowns, but 'size' says that the scans hold no crowns' "
                "volumes. Remove one."
            )
        if (by := self.allometry.covariate) and by not in self.covariates.names:
            raise ValueError(
                f"allometry.covariate is '{by}', which is not a covariate. "
                f"{suggest(by, self.covariates.names)}"
            )
        if any(scan.snow for scan in self.scans) and not self.ground_scan:
            raise ValueError(
                "a scan has 'snow', but no scan without it has points with their ground. Give it "
                "an elevation raster as 'terrain' instead."
            )
        radius = self.covariates.competition_radius
        if self.covariates.competition and self.growth.edge_buffer < radius:
            raise ValueError(
                f"growth.edge_buffer is under covariates.competition_radius ({radius:g} m), so "
                "trees near the edge would seem to have fewer neighbours. Make it as large."
            )
        if self.covariates.terrain and not self.covariates.elevation and not self.ground_scan:
            raise ValueError(
                "covariates.terrain needs elevations, and no scan has points with their ground. "
                "Give an elevation raster as covariates.elevation."
            )
        return self

    @property
    def frame_scan(self) -> Scan:
        """The scan that sets the site's coordinates: the earliest, unless it is points as text.

        Those state no CRS, and without the config's they borrow that of a later scan.
        """
        if self.crs or not self.scans[0].is_text:
            return self.scans[0]
        return next((s for s in self.scans if s.frame_file and not s.is_text), self.scans[0])

    @property
    def frame_inputs(self) -> dict[str, Any]:
        """All that the site's coordinate system depends on."""
        return self.frame_scan.frame_inputs(self.crs) if self.scans else {}

    def window(self, scan: Scan) -> dict[str, Any] | None:
        """The part of a scan that needs a canopy: the domain, and a margin around it."""
        if self.domain is None:
            return None
        traces_flow = {"twi", "hand"} & set(self.covariates.terrain)
        gives_flow = traces_flow and not self.covariates.elevation and scan == self.ground_scan
        return {"domain": self.domain, "margin": _MARGIN + CATCHMENT_MARGIN * bool(gives_flow)}

    @property
    def ground_scan(self) -> Scan | None:
        """The scan whose ground gives the terrain covariates, and later scans' heights."""
        with_ground = (s for s in self.scans if s.has_own_ground or (s.points and s.terrain))
        return next((scan for scan in with_ground if not scan.snow), None)


def parse_config(config: Mapping[str, Any]) -> Site:
    try:
        return Site.model_validate(dict(config))
    except ValidationError as error:
        problems = dict.fromkeys(_explain(problem) for problem in error.errors())
        raise ConfigError("\n  ".join(["The config has to be corrected:", *problems])) from None


def _explain(problem: Mapping[str, Any]) -> str:
    # pydantic adds the name of each type it tried to the location.
    steps = [step for step in problem["loc"] if not re.search(r"\[.*\]", str(step))]
    if problem["type"] in ("extra_forbidden", "invalid_key"):
        *steps, unknown = steps
    key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] in ("extra_forbidden", "invalid_key"):
        fix = (
            "Put a space after the colon."
            if ":" in str(unknown)
            else suggest(unknown, Site.keys_at(steps))
        )
        cause = f"unknown key '{unknown}'. {fix}"
    elif problem["type"] == "missing":
        cause = "is missing. Add it."
    elif problem["type"] in ("model_type", "dict_type"):
        cause = f"needs keys and values under it, not {problem['input']!r}."
    else:
        cause = f"{problem['msg'].replace('tuple', 'list')}, not {problem['input']!r}."
    return f"{key.lstrip('.')}: {cause}" if key else cause
