"""The `growth` section."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from crownlink.config.section import DISTINCT, ONE_OR_MANY, Bounds, Section

OUTCOMES = sorted(path.stem for path in Path(__file__).parents[1].glob("outcomes/[!_]*.py"))
"""Each is a module, which is not imported here since the Snakefile has to parse quickly."""
PAPERS_OUTCOME = "volume"
if TYPE_CHECKING:
    OutcomeName = str
else:
    OutcomeName = Literal[tuple(OUTCOMES)]
SPLINE = "spline"
_CROWN_VOLUME = "crown volume"


class Size(Section):
    """What the tree tables' `volume` column holds."""

    name: str = Field(_CROWN_VOLUME, min_length=1, max_length=40)
    """What `columns.volume` of the tree tables holds, such as `diameter`. It labels the results."""
    unit: str = Field("m³", min_length=1, max_length=20)
    """Its unit, such as `cm`."""

    @property
    def is_crown_volume(self) -> bool:
        return self.name == _CROWN_VOLUME

    @model_validator(mode="after")
    def _has_its_own_unit(self) -> "Size":
        if not self.is_crown_volume and "unit" not in self.model_fields_set:
            raise ValueError(f"'{self.name}' needs its 'unit'. Add it.")
        return self


class GrowthPriors(Section):
    alpha: Bounds = (0.5, 5.0)
    """Bounds of the uniform prior on α."""
    gamma_min: NonNegativeFloat = 0.0
    """Lower bound of the uniform prior on γ, m³."""
    gamma_max: PositiveFloat | None = None
    """Its upper bound. Unset: the largest size among the fitted trees."""
    beta0_sd: PositiveFloat | None = None
    """Sd of the normal prior on β₀, m³/yr. Unset: the prior is on the growth of a tree of
    median size, with 20 × the root mean square of growth."""
    beta0_positive: bool = False
    """Whether β₀ is held above 0."""
    beta_sd: PositiveFloat | None = None
    """Sd of the normal prior on each effect, m³/yr. Unset: it is on the effect at the median
    size, with 5 × the root mean square of growth."""
    tau_max: PositiveFloat | None = None
    """Upper bound of the uniform prior on τ, m³/yr. Unset: 10 × the root mean square of growth."""
    delta_sd: PositiveFloat = 0.25
    """Sd of the normal prior on the skewed t's δ, within (−1, 1)."""
    omega_shape: PositiveFloat = 2.0
    """Shape of the gamma prior on ω, above 2."""
    omega_rate: PositiveFloat = 0.1
    """Its rate."""


class Selection(Section):
    """The keys that turn linked trees into rows to fit."""

    ratio_bounds: Bounds | None = None
    """Fits only trees whose last volume over their first lies strictly between these. The paper's
    `[0.9, 1.6]` raises mean growth: see docs/paper.md. Unset: no filter."""
    edge_buffer: NonNegativeFloat = 15.0
    """Fits only trees more than this far inside the domain, m."""
    size: Literal["adjusted", "mean", "first"] = "adjusted"
    """The volume that growth is set against. `first` is the paper's, and its errors flatten the
    curve. `mean` is over a tree's scans. `adjusted` takes that mean back to the start of the
    interval, by the growth that is usual for such a tree."""


class Form(Section):
    """The keys that, with the model's name, define a posterior."""

    spread: Literal["power", "constant"] = "power"
    """The sd of growth is a power of size, or, as in the paper, one τ for all trees."""
    spatial: bool = True
    """Whether intervals, those of the rates too, allow for what neighbouring trees share. Without
    that, as in the paper, they are far too narrow on real forests."""
    priors: GrowthPriors = GrowthPriors()


class Growth(Form, Selection):
    methods: Annotated[tuple[Literal["la", "ndm", "pom"], ...], ONE_OR_MANY, DISTINCT] | None = (
        Field(None, min_length=1)
    )
    """Any of `la` (averaging over draws of `linkage.model`) and the baselines `ndm` (nearest
    distance matching) and `pom` (polygon overlap matching). Unset: all that can run. The report's
    answer is from the first of these three that runs."""
    models: Annotated[
        tuple[Literal["skew_t", "skew_normal", "normal", "linear"], ...], ONE_OR_MANY, DISTINCT
    ] = ("skew_t",)
    """Any of the Michaelis-Menten curve with `skew_t`, `skew_normal` or `normal` errors, and
    `linear`. `spread` and `priors` are for these. `[]` leaves them out, and the baselines too."""
    outcomes: Annotated[tuple[OutcomeName, ...], ONE_OR_MANY, DISTINCT] = (
        "volume",
        "height",
        "fall",
    )
    """What the spline model is fitted to, by the first of `methods`. The default gains `mortality`
    where two successive scans have imagery. One that the data do not give is passed over."""
    effects_by_interval: bool = False
    """With three or more scans, whether the spline's effects may differ between the intervals.
    Each interval has its own level in any case."""
    answer: Literal["spline", "models"] = "spline"
    """Whether the report's answer is the spline's, or that of the first of `models`. It is
    `models` if the config lists any. Under `spline`, those get only a bounded effort."""
    volumes: Literal["footprint", "crowns"] | None = None
    """`footprint` measures a tree over the same ground in every scan. `crowns` takes each scan's
    own crowns, as the paper does. Unset: `footprint`, unless a scan is a tree table."""
    draws: int = Field(100, ge=1)
    """k, the number of linkage draws that are fitted."""
    samples: int = Field(200, ge=100)
    """Posterior draws that each fit adds to the pool."""
    batch_size: int | None = Field(None, ge=1)
    """Fits in one job. It has no effect on the results. Unset: 50, and fewer on a large survey."""

    @property
    def spline_answers(self) -> bool:
        return self.answer == "spline" and (PAPERS_OUTCOME in self.outcomes or not self.models)

    @model_validator(mode="after")
    def _has_an_answer(self) -> "Growth":
        if not self.models and self.answer == "models":
            raise ValueError("'answer' is models, but 'models' is empty. Remove one of the two.")
        if not self.models and not self.outcomes:
            raise ValueError(
                "'models' and 'outcomes' are both empty, so nothing would be fitted. List one, or "
                "run the target 'stand' for the census alone."
            )
        return self

    @model_validator(mode="before")
    @classmethod
    def _chosen_models_answer(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not (models := given.get("models")):
            return given
        if SPLINE in (models if isinstance(models, list | tuple) else [models]):
            raise ValueError(
                "'models' is for the paper's four. The spline is fitted to each of 'outcomes', and "
                "gives the answer under 'answer: spline'. Remove it from 'models'."
            )
        return {"answer": "models", **given}


class FitName(NamedTuple):
    """One model by one method. As text it is `<method>_<model>`, which names its files."""

    method: str
    model: str

    @property
    def is_averaged(self) -> bool:
        """Whether the method has many linkage draws, and not one linkage."""
        return self.method in ("la", "demographic")

    def __str__(self) -> str:
        return f"{self.method}_{self.model}"
