"""Write GeoTIFF files, a piece at a time, and check that they came out whole."""

import warnings
import zlib
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from crownlink.config.limits import MOST_CELLS_IN_EXTENT
from crownlink.core.arrays import Floats
from crownlink.core.atomic import PathLike, not_written, staged
from crownlink.core.errors import InputError
from crownlink.core.grid import Grid, Raster

BLOCK = 512
NODATA = -9999.0


def refuse_vast(grid: Grid, label: str) -> None:
    if grid.rows * grid.columns > MOST_CELLS_IN_EXTENT:
        raise InputError(
            f"{label} would span {grid.rows:,} × {grid.columns:,} cells, from {grid.bounds[:2]} to "
            f"{grid.bounds[2:]}, above the limit of {MOST_CELLS_IN_EXTENT:,}. Remove the files or "
            "points that lie far from the rest."
        )


def write_raster(
    path: PathLike,
    grid: Grid,
    pieces: Iterable[Raster],
    crs: CRS | None,
    compress: bool = True,
    tags: Mapping[str, object] | None = None,
) -> None:
    """Holds one piece in memory at a time. Cells outside all pieces are nodata."""
    refuse_vast(grid, str(path))
    layout = {"compress": "deflate", "zlevel": 1, "predictor": 3} if compress else {}
    if compress:
        layout |= {"tiled": True, "blockxsize": BLOCK, "blockysize": BLOCK, "sparse_ok": True}
    bands = ((piece.grid, np.nan_to_num(piece.values, nan=NODATA)[None]) for piece in pieces)
    wkt = crs.to_wkt() if crs else None
    _write(path, grid, bands, tags or {}, count=1, nodata=NODATA, crs=wkt, **layout)


def write_bands(path: PathLike, bands: Sequence[Raster], crs: str) -> None:
    grid, values = bands[0].grid, np.array([band.values for band in bands])
    _write(path, grid, [(grid, values)], {}, count=len(bands), crs=crs)


def write_picture(
    path: PathLike, grid: Grid, pieces: Iterable[tuple[Grid, np.ndarray]], crs: CRS | None
) -> None:
    """Bytes of red, green and blue, a piece at a time. Black is nodata."""
    refuse_vast(grid, str(path))
    layout = {"compress": "deflate", "zlevel": 1, "tiled": True, "sparse_ok": True}
    wkt = crs.to_wkt() if crs else None
    _write(path, grid, pieces, {}, dtype="uint8", count=3, nodata=0, crs=wkt, **layout)


def _write(
    path: PathLike,
    grid: Grid,
    pieces: Iterable[tuple[Grid, Floats]],
    tags: Mapping[str, object],
    **profile: object,
) -> None:
    """Reads the pieces back, since a write that fails as GDAL closes the file raises nothing."""
    profile |= {"width": grid.columns, "height": grid.rows, "transform": grid.transform}
    profile = {"driver": "GTiff", "dtype": "float32", "bigtiff": "if_safer"} | profile
    written = []
    with (
        staged(path) as scratch,
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
    ):
        try:
            with rasterio.open(scratch, "w", **profile) as file:
                file.update_tags(**tags)
                for part, values in pieces:
                    window = Window.from_slices(*grid.slices_of(part))
                    stored = np.ascontiguousarray(values, file.dtypes[0])
                    file.write(stored, window=window)
                    written.append((window, zlib.crc32(stored.data)))
            with rasterio.open(scratch) as file:
                whole = all(zlib.crc32(file.read(window=w).data) == crc for w, crc in written)
        except RasterioError as error:
            raise not_written(path) from error
        if not whole:
            raise not_written(path)
