"""What a stored canopy says about the scan that it came from."""

from pathlib import Path
from typing import NamedTuple

from crownlink.crowns.penetration import Penetration
from crownlink.io.raster_headers import read_raster_header

_DENSITY_TAGS = "PULSES_PER_M2", "MATCHED_PULSES_PER_M2"
_PENETRATION_TAGS = "FIRST_RETURNS_AT_GROUND", "PULSES_REACHING_GROUND"
_GROUND_TAGS = "SHARE_ON_EARLIEST_GROUND", "OFFSET_FROM_EARLIEST_GROUND"
_UNIT_TAG = "HEIGHT_UNIT_IN_CONFIG"
_FILTERED_TAG = "LACKS_LOW_RETURNS"


class Densities(NamedTuple):
    """A scan's pulses per m² where all scans have some: as flown, and as its canopy used them."""

    before: float
    after: float


class SharedGround(NamedTuple):
    """How a later scan was put on the earliest one's ground."""

    share: float
    """Of its squares that were."""
    offset: float
    """The median of how much higher its open ground lies, m."""


class CanopyFacts(NamedTuple):
    cell_size: float
    densities: Densities | None
    """Like `penetration`, None for a canopy that was given as rasters."""
    penetration: Penetration | None = None
    unit_is_chosen: bool = False
    ground: SharedGround | None = None
    lacks_low_returns: bool = False

    @property
    def tags(self) -> dict[str, float]:
        return {
            **dict(zip(_DENSITY_TAGS, self.densities or (), strict=False)),
            **dict(zip(_PENETRATION_TAGS, self.penetration or (), strict=False)),
            **dict(zip(_GROUND_TAGS, self.ground or (), strict=False)),
            _UNIT_TAG: int(self.unit_is_chosen),
            _FILTERED_TAG: int(self.lacks_low_returns),
        }


def read_canopy_facts(path: str) -> CanopyFacts:
    """Version 0.1 stored only the first density."""
    header = read_raster_header(path)
    densities, shares, ground = (
        [float(header.tags[tag]) for tag in tags if tag in header.tags]
        for tags in (_DENSITY_TAGS, _PENETRATION_TAGS, _GROUND_TAGS)
    )
    return CanopyFacts(
        header.transform.a,
        Densities(densities[0], densities[-1]) if densities else None,
        Penetration(*shares) if shares else None,
        header.tags.get(_UNIT_TAG) == "1",
        SharedGround(*ground) if ground else None,
        header.tags.get(_FILTERED_TAG) == "1",
    )


def terrain_of(canopy: str) -> Path:
    """The file that is written with a canopy of points."""
    return Path(canopy).parents[1] / "terrain" / Path(canopy).name
