"""A scan's `imagery`."""

from typing import Any, Self

from pydantic import Field, PositiveInt, model_validator

from crownlink.config.section import FilePath, Files, Section


class Bands(Section):
    red: PositiveInt = 1
    """The number of the red band, from 1. A file of one band is NDVI."""
    green: PositiveInt = 2
    """Of the green band."""
    blue: PositiveInt = 3
    """Of the blue band."""
    nir: PositiveInt | None = None
    """Of the near infrared. Crowns are then judged by NDVI, which needs no green or blue."""

    @property
    def wanted(self) -> dict[str, int]:
        """The bands to read, by name. Beside `nir`, green and blue are only for pictures."""
        bands = self.model_dump(exclude_none=True)
        if self.nir and len(set(bands.values())) < len(bands):
            return {"red": self.red, "nir": self.nir}
        return bands

    @model_validator(mode="after")
    def _each_its_own(self) -> Self:
        if len(set(self.wanted.values())) < len(self.wanted):
            listed = ", ".join(f"{name} is {number}" for name, number in self.wanted.items())
            raise ValueError(f"two colours share a band: {listed}. Give each its own.")
        return self


class Imagery(Section):
    path: Files = Field(min_length=1)
    """Orthophotos or NDVI rasters of the scan's date, as tiles of any resolution and CRS.
    `imagery: rgb/*.tif` is short for this key alone."""
    bands: Bands = Bands()
    labels: FilePath | None = None
    """Points on crowns of this imagery, with a `status` of `live` or `dead`: a vector file, or a
    table with `x` and `y`."""
    in_leaf: bool = False
    """Vouches that every living tree is in green leaf, so that imagery which looks leaf-off or
    autumnal is used all the same."""

    @property
    def files(self) -> list[str]:
        return [*self.path, *([self.labels] if self.labels else [])]

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Imagery) else {"path": given}
