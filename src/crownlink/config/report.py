"""The `figures` and `scaling` sections."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from crownlink.config.section import DISTINCT, ONE_OR_MANY, Name, Section

Lengths = Annotated[tuple[PositiveFloat, ...], ONE_OR_MANY, DISTINCT]


class Figures(Section):
    covariates: Annotated[tuple[Name, ...], ONE_OR_MANY, DISTINCT] = Field((), max_length=5)
    """The covariates at whose 20th and 80th percentiles growth curves are drawn. Unset: the
    first two."""
    inset: tuple[float, float] | None = None
    """`[x, y]` of the centre of the crown maps' inset. Unset: near the middle of the site."""


class Scaling(Section):
    sides: Lengths = Field((100, 150, 200, 300), min_length=1)
    """Sides, m, of the squares that are timed. All shrink alike on a site that is too small."""
    margins: Lengths = (1, 2, 3, 5, 10, 20, 50, 100)
    """Half-widths, m, of the bounding boxes that are timed, beside no box at all."""
    correlation_side: PositiveFloat = 200
    """Side, m, of the square on which link probabilities are compared."""
    correlation_margins: Lengths = (1, 2, 3, 5, 10)
    """The half-widths, m, that are compared, beside no box at all."""
    sweeps: int = Field(1000, ge=10)
    """Sweeps of each sampler for that comparison."""
