"""The unit of heights that GeoTIFF keys state, in a raster or in a LAS file."""

import struct
from collections.abc import Mapping
from pathlib import Path

from crownlink.io.crs import UNIT_CODES, from_epsg, vertical_unit

_DIRECTORY_TAG = 34735
_VERTICAL_CRS_KEY, _VERTICAL_UNIT_KEY = 4096, 4099


def stated_height_unit(keys: Mapping[int, int]) -> float | None:
    """In metres. Many US surveys name a vertical CRS in metres, and override its unit."""
    return UNIT_CODES.get(keys.get(_VERTICAL_UNIT_KEY, 0)) or unit_of_vertical_crs(keys)


def unit_of_vertical_crs(keys: Mapping[int, int]) -> float | None:
    return vertical_unit(from_epsg(keys.get(_VERTICAL_CRS_KEY)))


def read_tiff_keys(path: str) -> dict[int, int]:
    """GDAL does not pass them on."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    try:
        with Path(path).open("rb") as file:
            start = file.read(16)
            is_big = start[2] == 43
            tags = ImageFileDirectory_v2(start if is_big else start[:8])
            file.seek(tags.next)
            tags.load(file)
    except (OSError, SyntaxError, struct.error):  # a layout that only GDAL knows
        return {}
    entries = tags.get(_DIRECTORY_TAG, ())
    rows = zip(entries[4::4], entries[5::4], entries[7::4], strict=False)
    return {key: value for key, stored_elsewhere, value in rows if not stored_elsewhere}
