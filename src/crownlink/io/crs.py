"""The site's coordinate system, always in metres, and the way into it from each file's own."""

import functools
import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS, Proj, Transformer
from pyproj.crs import BoundCRS
from pyproj.exceptions import CRSError

from crownlink.core.arrays import Floats
from crownlink.core.errors import ConfigError, InputError
from crownlink.core.grid import Bounds

log = logging.getLogger(__name__)

METRES_PER_UNIT = {"metre": 1.0, "foot": 0.3048, "us_foot": 1200 / 3937}
UNIT_CODES = dict(zip((9001, 9002, 9003), METRES_PER_UNIT.values(), strict=True))
"""As GeoTIFF keys give them."""
METRES_PER_HEIGHT_UNIT = METRES_PER_UNIT | {"dm": 0.1, "cm": 0.01, "mm": 0.001}
_DEGREES = "EPSG:4326"
_MOST_AREA_DISTORTION = 0.03
# In metres. The linkage finds and removes a smaller shift.
_ROUGHEST_TRANSFORMATION = 5.0
# Of GRS 80 and WGS 84. Datums on them are centred on the Earth, and agree within about 2 m.
_MODERN_RADIUS = 6378137


@dataclass(frozen=True)
class Frame:
    crs: CRS | None = None
    """Of the site: the earliest scan's in metres, if it is true to scale. None is local metres."""
    assumed: CRS | None = None
    """The config's `crs`, for files that carry none."""
    native: CRS | None = None
    """The earliest scan's as it came, in which the config's `domain` is given."""

    def crs_of(self, declared: CRS | None, path: str, is_scan: bool = True) -> CRS | None:
        """The CRS in which to read a file that declares `declared`."""
        crs = declared or self.assumed
        if crs is None and self.crs is not None:
            raise InputError(
                f"{path} has no CRS that can be read, but the earliest scan is in "
                f"{self.crs.name}. Set 'crs' in the config to the CRS of that file."
            )
        if crs is not None and self.crs is None:
            if is_scan:
                raise InputError(
                    f"{path} is in {crs.name}, but the earliest scan has no CRS that can be read. "
                    "Set 'crs' in the config to the CRS of that scan."
                )
            log.warning(
                "%s is in %s, but the scans have no CRS, so its coordinates are used as they are. "
                "Set 'crs' in the config to the scans' CRS.",
                path,
                crs.name,
            )
            return None
        return crs

    def is_site(self, crs: CRS | None) -> bool:
        return crs is None or _transformer(crs, self.crs) is None

    def to_site(self, x: Floats, y: Floats, crs: CRS | None, path: str) -> tuple[Floats, Floats]:
        transformer = _transformer(crs, self.crs) if crs else None
        if crs is None or transformer is None:
            return x, y
        east, north = transformer.transform(x, y)
        if not (np.isfinite(east).all() and np.isfinite(north).all()):
            raise _misplaced(path, crs)
        if np.size(east):
            _warn_if_rough(transformer, crs, self.crs)
        return east, north

    def bounds_in_site(self, bounds: Bounds, crs: CRS | None, path: str) -> Bounds:
        across, up = np.meshgrid(np.linspace(*bounds[::2], 9), np.linspace(*bounds[1::2], 9))
        x, y = self.to_site(across.ravel(), up.ravel(), crs, path)
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def make_frame(
    config_crs: str | None,
    declared: CRS | None,
    path: str,
    place: tuple[float, float] | None = None,
) -> Frame:
    """From the config's `crs`, and what the earliest scan's first file declares.

    If its CRS does not measure true metres at a `place` in that file, the site is worked in the
    config's `crs`, or else in the UTM zone of that place.
    """
    assumed = assumed_crs(config_crs)
    native = declared or assumed
    if native is None:
        return Frame()
    flat = _horizontal(native)
    if place is None and not flat.is_projected:
        raise InputError(
            f"{path} is in {native.name}, in degrees or without a map projection, and the earliest "
            "scan sets the site's coordinates. Reproject it to one in metres, such as UTM."
        )
    if place is None or (flat.is_projected and _is_true_to_scale(flat, *place)):
        return Frame(_as_site(native), assumed, native)
    longitude, latitude = Transformer.from_crs(flat, _DEGREES, always_xy=True).transform(*place)
    if flat.is_projected and not _is_meant_for(flat, longitude, latitude):
        return Frame(_as_site(native), assumed, native)  # for `refuse_distortion`
    if not (abs(longitude) <= 360 and abs(latitude) <= 90):
        raise _misplaced(path, native)
    if assumed and _horizontal(assumed).is_projected:
        chosen = _horizontal(assumed)
        if _is_true_to_scale(chosen, *Proj(chosen)(longitude, latitude)):
            return Frame(_as_site(assumed), assumed, native)
    zone = int((longitude + 180) % 360 // 6) + 1
    return Frame(CRS.from_epsg((32600 if latitude >= 0 else 32700) + zone), assumed, native)


def _is_meant_for(crs: CRS, longitude: float, latitude: float) -> bool:
    """Whether it is a projection of the world or a continent that takes in this place."""
    known = from_epsg(crs.to_epsg(min_confidence=70))  # a file's own text may not say
    if known is None or known.area_of_use is None:
        method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
        return "Mercator" in method and "Transverse" not in method
    west, south, east, north = known.area_of_use.bounds
    return south <= latitude <= north and (longitude - west) % 360 <= ((east - west) % 360 or 360)


def _areal_scale(crs: CRS, x: float, y: float) -> float:
    projection = Proj(_horizontal(crs))
    return projection.get_factors(*projection(x, y, inverse=True)).areal_scale


def _is_true_to_scale(crs: CRS, x: float, y: float) -> bool:
    return abs(_areal_scale(crs, x, y) - 1) < _MOST_AREA_DISTORTION


def _as_site(crs: CRS) -> CRS:
    """In metres. It keeps its own datum shift, unless it has a code by which PROJ knows one."""
    flat = _horizontal(crs)
    return (
        in_unit(flat, 1.0)
        if "id" in flat.to_json_dict()
        else _with_shift_of(crs, in_unit(flat, 1.0))
    )


def assumed_crs(config_crs: str | None, key: str = "crs") -> CRS | None:
    try:
        return CRS.from_user_input(config_crs) if config_crs else None
    except CRSError:
        raise ConfigError(f"{key}: '{config_crs}' is not a known CRS. Write EPSG:<code>.") from None


def _misplaced(path: str, crs: CRS) -> InputError:
    return InputError(
        f"{path} has coordinates that cannot be in {crs.name}. Correct the file's CRS, or "
        "'crs' in the config, and check that x and y are not swapped."
    )


def refuse_distortion(frame: Frame, x: float, y: float, path: str) -> None:
    """Web Mercator's metres are not ground metres: at 45° it would double every volume."""
    if frame.crs and not _is_true_to_scale(frame.crs, x, y):
        scale = _areal_scale(frame.crs, x, y)
        raise InputError(
            f"{path} is in {frame.crs.name}, which scales areas there by {scale:.2f}, and volumes "
            "with them. Check that the CRS is right and that x and y are not swapped, or "
            "reproject the scan to a local CRS such as UTM."
        )


def parse_crs(text: str | None) -> CRS | None:
    """None also for a CRS that pyproj rejects or that places nothing on the Earth."""
    try:
        crs = CRS.from_user_input(text) if text else None
    except CRSError:
        return None
    return crs if crs and _horizontal(crs).geodetic_crs else None


def crs_label(crs: CRS) -> str:
    code = crs.to_authority(min_confidence=90)
    return f"{':'.join(code)} ({crs.name})" if code else crs.name


def from_epsg(code: int | None) -> CRS | None:
    """None for a user-defined (32767) or unknown code."""
    try:
        return CRS.from_epsg(code) if code else None
    except CRSError:
        return None


def horizontal_unit(crs: CRS | None) -> float:
    """Metres for each unit of x and y; 1 where those are not lengths."""
    projected = crs is not None and _horizontal(crs).is_projected
    return crs.axis_info[0].unit_conversion_factor if crs and projected else 1.0


def vertical_unit(crs: CRS | None) -> float | None:
    axes = crs.axis_info if crs else []
    return next((axis.unit_conversion_factor for axis in axes if axis.direction == "up"), None)


def _horizontal(crs: CRS) -> CRS:
    if crs.is_compound:
        return _horizontal(crs.sub_crs_list[0])
    if crs.is_bound and crs.source_crs:
        return _horizontal(crs.source_crs)
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def in_unit(crs: CRS, metres: float) -> CRS:
    """The same projection, with x and y in units of so many metres."""
    if not crs.is_projected or math.isclose(horizontal_unit(crs), metres):
        return crs
    unit = next(name for name, size in METRES_PER_UNIT.items() if size == metres)
    definition = _horizontal(crs).to_json_dict()
    definition.pop("id", None)
    definition["name"] += f" ({unit})"
    for axis in definition["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": unit, "conversion_factor": metres}
    return _with_shift_of(crs, CRS.from_json_dict(definition))


def _with_shift_of(given: CRS, flat: CRS) -> CRS:
    """`flat`, with any datum shift that `given` states, as by +towgs84."""
    part = given.sub_crs_list[0] if given.is_compound else given
    if not part.is_bound or flat.is_bound:
        return flat
    return CRS(BoundCRS(flat, part.target_crs, part.coordinate_operation).to_wkt())


def for_transforming(source: CRS, site: CRS) -> tuple[CRS, CRS]:
    """The two in the plane, with their datum shifts, unless they share a datum."""
    flat = _horizontal(source), _horizontal(site)
    one, other = _with_shift_of(source, flat[0]), _with_shift_of(site, flat[1])
    if one.is_bound and other.is_bound:
        return one, other
    return flat if flat[0].datum == flat[1].datum else (one, other)


def _warn_if_rough(transformer: Transformer, source: CRS, site: Any) -> None:
    """Of the operation that it last used, since that depends on the place."""
    operation = transformer
    if transformer.description.startswith("unavailable"):
        operation = transformer.get_last_used_operation()
    radii = {_horizontal(crs).ellipsoid.semi_major_metre for crs in (source, site)}  # type: ignore[union-attr]
    is_guess = "ballpark" in operation.description.lower() and radii != {_MODERN_RADIUS}
    if is_guess or operation.accuracy > _ROUGHEST_TRANSFORMATION:
        log.warning(
            "The transformation from %s to the site's %s is too rough for linking: %s. Reproject "
            "those files with the datum shift that their supplier gives, or add it to their CRS "
            "as +towgs84.",
            source.name,
            site.name,
            "no datum shift is known, so places may be 100 m or more off"
            if is_guess
            else f"it is good to only {operation.accuracy:g} m",
        )


@functools.cache
def _transformer(source: CRS, site: CRS) -> Transformer | None:
    """None where coordinates need no change."""
    source, site = for_transforming(source, site)
    if source.equals(site, ignore_axis_order=True):
        return None
    transformer = Transformer.from_crs(source, site, always_xy=True)
    return None if transformer.name == "noop" else transformer
