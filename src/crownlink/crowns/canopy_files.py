"""What a stored canopy says about the scan that it came from."""

from typing import NamedTuple

from crownlink.io.rasters import read_raster_header

_BEFORE_TAG, _AFTER_TAG = "PULSES_PER_M2", "MATCHED_PULSES_PER_M2"


class Densities(NamedTuple):
    """A scan's pulses per m² where all scans have some: as flown, and as its canopy used them."""

    before: float
    after: float

    @property
    def tags(self) -> dict[str, float]:
        return {_BEFORE_TAG: self.before, _AFTER_TAG: self.after}


class CanopyFacts(NamedTuple):
    cell_size: float
    densities: Densities | None
    """None for a canopy that was given as rasters."""


def read_canopy_facts(path: str) -> CanopyFacts:
    header = read_raster_header(path)
    densities = None
    if before := header.tags.get(_BEFORE_TAG):
        densities = Densities(float(before), float(header.tags.get(_AFTER_TAG, before)))
    return CanopyFacts(header.transform.a, densities)
