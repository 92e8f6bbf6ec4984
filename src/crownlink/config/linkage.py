"""The `linkage` section."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from crownlink.config.section import Section

BLOCK_RECORDS = 40_000


class LinkagePriors(Section):
    """The keys that define the posterior, apart from those that say how long to sample it."""

    model: Literal["demographic", "paper"] = "demographic"
    """`demographic` weighs size and height as well as position, and infers losses, gains and
    split crowns. `paper` is the model of Drew, Kaplan and Breckheimer."""
    max_distance: float = Field(5.0, gt=0, le=50)
    """For `demographic`: records further apart than this, m, are never one tree, unless a crown is
    that wide or position errors are over a seventh of it."""
    q: float = Field(1.25, gt=0)
    """For `paper`: there are at most N = q × the largest scan's records trees."""
    translation_sd: float = Field(1.0, ge=0, le=50)
    """Prior sd, m, of each later scan's shift; 0 fixes it at none."""
    rotation: bool = False
    """Whether later scans may be rotated about the domain's centre."""
    rotation_bound: float = Field(0.05, gt=0, le=0.5)
    """Largest rotation, radians."""
    rotation_concentration: NonNegativeFloat = 100.0
    """κ of the rotation's von Mises prior, which is centred on 0."""
    variance_shape: PositiveFloat = 0.0001
    """For `paper`: shape of the inverse-gamma prior on σ², the variance of a record's position."""
    variance_scale: PositiveFloat = 0.0001
    """For `paper`: its scale, m²."""
    variance_max: float = Field(3.175, le=100)
    """Upper bound of σ², m²."""
    variance_min: PositiveFloat = 0.0001
    """Lower bound of σ², m². It is raised for positions that lie on a grid."""

    @model_validator(mode="after")
    def _variance_has_room(self) -> Self:
        if self.variance_min >= self.variance_max:
            raise ValueError("'variance_max' must be above 'variance_min'.")
        return self


class Sampling(Section):
    chains: int = Field(4, ge=1, le=64)
    """Independent chains, from dispersed starts."""
    warmup: int = Field(200, ge=0)
    """Sweeps that each chain discards."""
    iterations: int | None = Field(None, ge=10)
    """Sweeps of each chain after warm-up. Raising it extends the chains. Unset: until R-hat is 1.01
    or less and ESS 400 or more, from 500 sweeps up to 10,000."""


class Linkage(Sampling, LinkagePriors):
    block_records: int | None = Field(BLOCK_RECORDS, ge=500)
    """For `demographic`: a site is linked in blocks of up to so many records, and is also cut where
    its shifts differ. `null` links it as one."""
    checkpoint_every: int = Field(1000, ge=1)
    """Sweeps in one job, up to `iterations` or the first check. It has no effect on the results."""
