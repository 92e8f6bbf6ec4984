"""What a file of points says of itself, whatever its format."""

import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from crownlink.core.errors import InputError
from crownlink.core.grid import Bounds
from crownlink.io.crs import METRES_PER_HEIGHT_UNIT, Frame, horizontal_unit, vertical_unit
from crownlink.io.packed import Source

log = logging.getLogger(__name__)

Columns = dict[str, np.ndarray]
"""Some points' fields, named as laspy names them."""
HEIGHT_FIELD = "height_above_ground"
# A plain "height" may as well be that of the point's tree.
_HEIGHT_NAMES = r"(height|z)(aboveground|agl|norm\w*)|hag|norm\w*(height|z)"


@dataclass(frozen=True)
class PointHeader:
    source: Source
    count: int
    bounds: Bounds
    crs: CRS | None
    height_unit: float | None
    """Metres for each unit of z, if the file says."""
    fields: Mapping[str, int | str]
    """The file's own name or column for each field that it has."""
    can_seek: bool
    """Whether reading can start at any point."""
    has_new_classes: bool = True
    """Whether 17 means a bridge and 18 noise. Before point format 6, both often mark overlap."""
    can_state_crs: bool = True

    @property
    def path(self) -> str:
        return str(self.source)

    def crs_in(self, frame: Frame) -> CRS | None:
        """Text can state no CRS, so without the config's it is in that of the other scans."""
        borrowed = None if self.can_state_crs or frame.assumed else frame.native
        return frame.crs_of(self.crs or borrowed, self.path)


def height_field_among(names: Iterable[str], chosen: str | None, source: Source) -> str | None:
    """The field with heights above ground: the `chosen` one, or one that is named so."""
    keys = {name: re.sub(r"[\W_]", "", name).lower() for name in names}
    if chosen and chosen not in keys:
        raise InputError(
            f"{source} has no field '{chosen}'. Correct the scan's 'height_field'; the file has "
            f"{', '.join(keys) or 'no named fields'}."
        )
    return chosen or next((n for n, key in keys.items() if re.fullmatch(_HEIGHT_NAMES, key)), None)


def point_height_unit(header: PointHeader, frame: Frame, chosen: str | None) -> float:
    crs = header.crs_in(frame)
    if chosen:
        return METRES_PER_HEIGHT_UNIT[chosen]
    if crs is None and header.can_state_crs and header.height_unit not in (None, 1):
        raise InputError(
            f"{header.path} is in feet and has no CRS that can be read. Set 'crs' in the config."
        )
    stated = header.height_unit or vertical_unit(crs)
    if stated is None and horizontal_unit(crs) != 1:
        log.warning(
            "Points whose x and y are in feet state no unit for heights, so those are taken as "
            "feet too. If they are metres, set the scan's 'height_unit'."
        )
    return stated or horizontal_unit(crs)
