"""The `allometry` section."""

from typing import Literal, Self

from pydantic import ConfigDict, Field, PositiveFloat, model_validator

from crownlink.config.section import Name, Section

Group = Literal["gymnosperm", "angiosperm", "mixed"]


class AllometrySettings(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    group: Group = "mixed"
    """Whose published equation gives biomass from crowns: conifers', broadleaves', or the
    geometric mean of the two."""
    covariate: Name | None = None
    """A covariate of classes that gives each tree its group."""
    groups: dict[str, Group] = Field({})
    """The group of each of its classes, as in `{pine: gymnosperm}`. Others take `group`, unless
    they have a group's name."""
    biomass: tuple[PositiveFloat, PositiveFloat] | None = None
    """Your own `[a, b]` for kg = a × (height × crown diameter)^b, with both in m."""
    diameter: tuple[PositiveFloat, PositiveFloat] | None = None
    """The same for the stem's diameter, cm."""
    site_error: float | None = Field(None, ge=0, le=1)
    """Sd of the log of the factor by which the equation is off for a whole site, before any stems
    calibrate it. Unset: 0.6, or 0.7 if the group is not known. Lower it for an equation that was
    fitted nearby."""

    @property
    def site_sd(self) -> float:
        if self.site_error is not None:
            return self.site_error
        return 0.6 if self.group != "mixed" or self.covariate or self.biomass else 0.7

    @model_validator(mode="after")
    def _groups_need_classes(self) -> Self:
        if self.groups and not self.covariate:
            raise ValueError("'groups' needs 'covariate'. Name the one whose classes they are.")
        return self
