"""Read any set of raster tiles onto a grid in the site's coordinates."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.warp import reproject, transform_bounds
from rasterio.windows import Window

from crownlink.config.limits import MOST_CELLS_IN_COVARIATE
from crownlink.core.arrays import Booleans, Floats
from crownlink.core.atomic import PathLike
from crownlink.core.errors import InputError
from crownlink.core.grid import Bounds, Grid, Raster
from crownlink.io.crs import (
    Frame,
    for_transforming,
)
from crownlink.io.geotiff import BLOCK, NODATA
from crownlink.io.raster_headers import RasterHeader, blaming, read_raster_header
from crownlink.io.stand_ins import StandIns, in_elevations

# GDAL will not resample without a CRS; with the same one on both sides, any will do.
_STAND_IN_CRS = "EPSG:3857"


@dataclass(frozen=True)
class Tile:
    header: RasterHeader
    crs: CRS | None
    """None if it is the site's."""
    bounds: Bounds
    scale: float
    stand_ins: StandIns | None


class Mosaic:
    """Raster tiles that are read as one. Where they overlap, the first that has data counts."""

    def __init__(
        self,
        headers: Sequence[RasterHeader],
        frame: Frame | None = None,
        scales: Sequence[float] | None = None,
        stand_ins: StandIns | None = None,
    ) -> None:
        """Without a `frame`, the tiles are known to be in the site's coordinates."""
        self._frame = frame or Frame()
        self._tiles = []
        for header, scale in zip(headers, scales or [1.0] * len(headers), strict=True):
            crs = frame.crs_of(header.crs, header.path, is_scan=False) if frame else None
            crs = None if self._frame.is_site(crs) else crs
            bounds = self._frame.bounds_in_site(header.bounds, crs, header.path)
            self._tiles.append(Tile(header, crs, bounds, scale, stand_ins))
        self._boxes = np.array([tile.bounds for tile in self._tiles])
        # Open files keep GDAL's decoded blocks, which the next chunk often shares.
        self._open = functools.lru_cache(maxsize=16)(rasterio.open)

    @classmethod
    def of(cls, paths: Iterable[PathLike], frame: Frame | None = None) -> "Mosaic":
        return cls([read_raster_header(str(path)) for path in paths], frame)

    @classmethod
    def of_elevations(
        cls, paths: Iterable[str], frame: Frame | None, unit: float, label: str
    ) -> "Mosaic":
        """In metres. Those that state no unit of their own are in `unit`."""
        headers = [read_raster_header(path) for path in paths]
        scales = [header.height_unit or unit for header in headers]
        return cls(headers, frame, scales, StandIns(label, in_elevations))

    @functools.cached_property
    def grid(self) -> Grid:
        """Covers all tiles, on the first one's own cells where those are square and north-up."""
        tile = self._tiles[0]
        a, b, west, d, e, north = tile.header.transform[:6]
        if tile.crs is None and b == d == 0 and math.isclose(a, -e) and a > 0:
            size = round(a, 9)
            lattice = Grid(size, (_remainder(west, size), _remainder(north, size)))
        else:
            lattice = Grid(float(f"{self._pixel_size(tile):.2g}"))
        return lattice.covering((*self._boxes[:, :2].min(0), *self._boxes[:, 2:].max(0)))

    def chunks(self, side: int, whole: Grid | None = None) -> list[Grid]:
        """The pieces of `grid`, or of another over the same ground, that some tile reaches."""
        whole, places = whole or self.grid, set()
        for tile in self._tiles:
            rows, columns = whole.slices_of(whole.overlap(whole.covering(tile.bounds)))
            for row in range(rows.start // side, math.ceil(rows.stop / side)):
                ends = columns.start // side, math.ceil(columns.stop / side)
                places |= {(row, column) for column in range(*ends)}
        return [
            whole.overlap(
                whole.window(whole.first_row + r * side, whole.first_column + c * side, side, side)
            )
            for r, c in sorted(places)
        ]

    def pieces(self) -> Iterator[Raster]:
        """The whole mosaic, a few blocks at a time."""
        return (self.read(chunk) for chunk in self.chunks(2 * BLOCK))

    def read(self, grid: Grid, resampling: str = "nearest", band: int = 1) -> Raster:
        if grid.rows * grid.columns > MOST_CELLS_IN_COVARIATE:
            raise InputError(
                f"{self._tiles[0].header.path} has {grid.rows} × {grid.columns} cells over the "
                f"site, above the limit of {MOST_CELLS_IN_COVARIATE:,}. Use a coarser raster."
            )
        values = np.full(grid.shape, np.nan, np.float32)
        for tile, part in self._parts(grid):
            target = values[grid.slices_of(part)]
            with blaming(tile.header.path):
                found = self._read_tile(tile, part, Resampling[resampling], band)
            np.copyto(target, found, where=np.isnan(target))
        return Raster(values, grid)

    def within_tiles(self, grid: Grid) -> Booleans:
        """The cells that lie in some tile's box."""
        inside = np.zeros(grid.shape, bool)
        for tile in self._tiles:
            part = grid.overlap(grid.centred_in(tile.bounds))
            if part.rows and part.columns:
                inside[grid.slices_of(part)] = True
        return inside

    def has_data(self, grids: Iterable[Grid], band: int = 1) -> bool:
        """Reads no further than the first of `grids` that has some."""
        return any(np.isfinite(self.read(grid, band=band).values).any() for grid in grids)

    def _read_tile(self, tile: Tile, grid: Grid, resampling: Resampling, band: int) -> Floats:
        file = self._open(tile.header.path)
        to_cells = ~file.transform @ grid.transform
        column, row = round(to_cells.c), round(to_cells.f)
        same_cells = to_cells.almost_equals(rasterio.Affine.translation(column, row), 1e-6)
        if tile.crs is None and same_cells:
            return _read_window(file, Window(column, row, grid.columns, grid.rows), band, tile)

        window = self._window_over(tile, grid)
        if not (window.width and window.height):
            return np.full(grid.shape, np.nan, np.float32)
        values = _read_window(file, window, band, tile)
        return self._warped(values, file.window_transform(window), tile, grid, resampling)

    def _pixel_size(self, tile: Tile) -> float:
        """The shorter side of the tile's middle cell, m."""
        rows, columns = tile.header.shape
        x, y = tile.header.transform @ (
            columns // 2 + np.array([0.0, 1, 0]),
            rows // 2 + np.array([0.0, 0, 1]),
        )
        x, y = self._frame.to_site(x, y, tile.crs, tile.header.path)
        return float(np.hypot(x[1:] - x[0], y[1:] - y[0]).min())

    def _parts(self, grid: Grid) -> Iterator[tuple[Tile, Grid]]:
        """Each tile that reaches the grid, with the cells that it may cover."""
        low, high = np.reshape(grid.bounds, (2, 2))
        reached = (self._boxes[:, :2] < high).all(axis=1) & (self._boxes[:, 2:] > low).all(axis=1)
        for index in np.flatnonzero(reached):
            tile = self._tiles[index]
            part = grid.overlap(grid.covering(tile.bounds))
            if part.rows and part.columns:
                yield tile, part

    def _window_over(self, tile: Tile, grid: Grid) -> Window:
        """The tile's own cells that lie under the grid, with a few to spare."""
        source, site = self._systems(tile)
        west, south, east, north = transform_bounds(site, source, *grid.padded(2).bounds)
        corners = np.array([west, west, east, east]), np.array([south, north, south, north])
        (columns, rows), (height, width) = ~tile.header.transform @ corners, tile.header.shape
        return Window.from_slices(
            (max(int(rows.min()) - 2, 0), min(max(int(rows.max()) + 3, 0), height)),
            (max(int(columns.min()) - 2, 0), min(max(int(columns.max()) + 3, 0), width)),
        )

    def _warped(
        self, values: Floats, place: rasterio.Affine, tile: Tile, grid: Grid, resampling: Resampling
    ) -> Floats:
        """Values of one band or several, which lie at `place` in the tile's CRS, on the grid."""
        source, site = self._systems(tile)
        warped = np.full((*values.shape[:-2], *grid.shape), np.nan, np.float32)
        reproject(
            values,
            warped,
            src_transform=place,
            src_crs=source,
            src_nodata=np.nan,
            dst_transform=grid.transform,
            dst_crs=site,
            dst_nodata=np.nan,
            resampling=resampling,
        )
        return warped

    def _systems(self, tile: Tile) -> tuple[str, ...]:
        """The tile's CRS and the site's."""
        if tile.crs and self._frame.crs:
            return tuple(crs.to_wkt() for crs in for_transforming(tile.crs, self._frame.crs))
        return _STAND_IN_CRS, _STAND_IN_CRS


def _remainder(edge: float, size: float) -> float:
    return round(edge - round(edge / size) * size, 8)


def _read_window(file: rasterio.DatasetReader, window: Window, band: int, tile: Tile) -> Floats:
    return _in_metres(
        file.read(band, window=window, masked=True), file, band, tile.scale, tile.stand_ins
    )


def read_coarsely(header: RasterHeader, step: int, scale: float, stand_ins: StandIns) -> Floats:
    """About one of every so many rows and columns of a raster of heights."""
    with blaming(header.path), rasterio.open(header.path) as file:
        stored = file.read(1, out_shape=tuple(math.ceil(side / step) for side in header.shape))
        return _in_metres(
            np.ma.array(stored, mask=stored == file.nodata), file, 1, scale, stand_ins
        )


def _in_metres(
    stored: np.ma.MaskedArray,
    file: rasterio.DatasetReader,
    band: int,
    scale: float,
    stand_ins: StandIns | None,
) -> Floats:
    # These stand for nodata even in files that forget to declare it.
    values = stored.data.astype(np.result_type(stored.dtype, np.float32), copy=False)
    undeclared = (values == NODATA) | (values == -32768) | ~(np.abs(values) < 1e30)
    values[np.ma.getmaskarray(stored) | undeclared] = np.nan
    scaled = values * file.scales[band - 1] + file.offsets[band - 1]
    metres = (scaled * scale).astype(np.float32, copy=False)
    if stand_ins:
        stand_ins.remove(metres, scale)
    return metres


def averaged(raster: Raster, grid: Grid) -> Raster:
    """On a coarser grid, over the cells that have data."""
    values = np.full(grid.shape, np.nan, np.float32)
    reproject(
        raster.values,
        values,
        src_transform=raster.grid.transform,
        src_crs=_STAND_IN_CRS,
        src_nodata=np.nan,
        dst_transform=grid.transform,
        dst_crs=_STAND_IN_CRS,
        dst_nodata=np.nan,
        resampling=Resampling.average,
    )
    return Raster(values, grid)


def read_raster(path: PathLike) -> Raster:
    """The whole of a raster that crownlink wrote."""
    mosaic = Mosaic.of([path])
    return mosaic.read(mosaic.grid)
