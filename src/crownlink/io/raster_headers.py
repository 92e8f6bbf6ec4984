"""Read what a raster says of itself: its place, its bands and its unit of height."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from crownlink.config.covariates import RasterCovariate
from crownlink.config.formats import VECTORS
from crownlink.core.errors import ConfigError, InputError
from crownlink.core.grid import Bounds
from crownlink.io.crs import (
    METRES_PER_HEIGHT_UNIT,
    Frame,
    horizontal_unit,
    parse_crs,
    vertical_unit,
)
from crownlink.io.geo_keys import read_tiff_keys, stated_height_unit, unit_of_vertical_crs


@dataclass(frozen=True)
class RasterHeader:
    path: str
    crs: CRS | None
    transform: rasterio.Affine
    shape: tuple[int, int]
    bands: int
    height_unit: float | None
    tags: Mapping[str, str]

    @property
    def bounds(self) -> Bounds:
        rows, columns = self.shape
        x, y = self.transform @ (np.array([0, columns, 0, columns]), np.array([0, 0, rows, rows]))
        return x.min(), y.min(), x.max(), y.max()


@contextmanager
def blaming(path: str) -> Iterator[None]:
    """Turn GDAL's errors into ones that name the file and the fix."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", NotGeoreferencedWarning)
            yield
    except NotGeoreferencedWarning:
        raise InputError(f"{path} does not say where it lies. Georeference it.") from None
    except RasterioError as error:
        if path.lower().endswith(VECTORS):
            raise InputError(
                f"{path} is no raster. If it holds polygons for a covariate, list it under "
                "covariates.polygons; if trees, give it as the scan's 'trees'."
            ) from error
        raise InputError(
            f"{path} cannot be read as a raster ({error.__cause__ or error}). "
            "It may be cut short; copy it again."
        ) from error


def read_raster_header(path: str) -> RasterHeader:
    with blaming(path), rasterio.open(path) as file:
        if _is_cut_short(file):
            raise InputError(f"{path} is shorter than its header says. Copy it again.")
        crs = parse_crs(file.crs.to_wkt() if file.crs else None)
        unit = _unit_from_name(file.units[0]) or vertical_unit(crs)
        keys = read_tiff_keys(path) if file.driver == "GTiff" else {}
        # GDAL fills in the band's unit from the vertical CRS, whatever unit the keys state.
        if unit is None or math.isclose(unit, unit_of_vertical_crs(keys) or 0):
            unit = stated_height_unit(keys)
        return RasterHeader(path, crs, file.transform, file.shape, file.count, unit, file.tags())


def _is_cut_short(file: rasterio.DatasetReader) -> bool:
    """Whether a TIFF ends before its last block does."""
    if file.driver != "GTiff":
        return False
    row, column = (np.array(file.shape) - 1) // file.block_shapes[-1]
    start, size = (
        int(file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", file.count) or 0)
        for item in ("OFFSET", "SIZE")
    )
    return start + size > Path(file.name).stat().st_size


def _unit_from_name(name: str | None) -> float | None:
    name = (name or "").lower()
    if "foot" in name or "feet" in name or "ft" in name:
        return METRES_PER_HEIGHT_UNIT["us_foot" if "us" in name else "foot"]
    starts = {"met": "metre", "dec": "dm", "cen": "cm", "mil": "mm", "m": "metre"}
    return METRES_PER_HEIGHT_UNIT.get(starts.get(name[:3], name))


def raster_height_unit(header: RasterHeader, frame: Frame, chosen: str | None) -> float:
    crs = frame.crs_of(header.crs, header.path)
    stated = METRES_PER_HEIGHT_UNIT[chosen] if chosen else header.height_unit
    if stated is None and horizontal_unit(crs) != 1:
        raise InputError(
            f"{header.path} has x and y in feet, and does not say what its heights are in. "
            "Set the scan's 'height_unit' to metre, foot or us_foot."
        )
    return stated or 1.0


def chosen_bands(name: str, raster: RasterCovariate) -> Sequence[int]:
    """The bands that a covariate asks for, checked against its file."""
    count = read_raster_header(raster.path).bands
    if max(raster.bands, default=1) > count:
        raise ConfigError(
            f"covariates.rasters.{name}: {raster.path} has no band {max(raster.bands)}. "
            f"Its bands are 1 to {count}."
        )
    if count > 1 and not raster.bands and not raster.reduce:
        raise ConfigError(
            f"covariates.rasters.{name}: {raster.path} has {count} bands. Choose some with "
            "'bands', or combine them all with 'reduce'."
        )
    return raster.bands or range(1, count + 1)
