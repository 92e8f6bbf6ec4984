"""A scan's `crowns`."""

from typing import Any

from pydantic import ConfigDict, Field, model_validator

from crownlink.config.section import Files, Section

WIDEST_CROWN = 60.0
"""A shape that is wider, in m, is a stand's or a tile's outline and not a tree's."""


class GivenCrowns(Section):
    # A layer may be named by a year.
    model_config = ConfigDict(coerce_numbers_to_str=True)

    path: Files = Field(min_length=1)
    """Your own crowns, as polygons or boxes, to be measured in this scan's `points` or `chm`.
    `crowns: file.gpkg` is short for this key alone."""
    layer: str | None = None
    """Their layer or sheet. Unset: the only one with polygons."""
    id: str | None = None
    """Their column of ids. Unset: `treeID`, `crownID` or `id`, or else the row's number from 0."""

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, given: Any) -> Any:
        return given if isinstance(given, dict | GivenCrowns) else {"path": given}
