"""Read tiles of imagery by windows, averaged onto a grid in the site's coordinates."""

from collections.abc import Mapping

import numpy as np
import rasterio
import shapely
from rasterio.enums import MaskFlags, Resampling
from rasterio.windows import Window
from scipy import ndimage

from crownlink.config.imagery import Bands, Imagery
from crownlink.core.arrays import Booleans, Floats
from crownlink.core.errors import ConfigError, InputError
from crownlink.core.grid import Grid
from crownlink.io.crs import Frame
from crownlink.io.mosaic import Mosaic, Tile
from crownlink.io.raster_headers import RasterHeader, blaming, read_raster_header

_PIXELS_AT_ONCE = 8_000_000
# Pure white over more than a crown's area is the blank around a mosaic, and not glare, m².
_LARGEST_GLARE = 150.0
_WHOLE_NDVI = 10_000


class Images(Mosaic):
    """One scan's imagery. Its `bands` are `ndvi` alone, or those that the config names."""

    def __init__(self, imagery: Imagery, frame: Frame) -> None:
        headers = [read_raster_header(path) for path in imagery.path]
        super().__init__(headers, frame)
        self.bands = _bands_of(headers[0], imagery.bands)
        for header in headers:
            if _bands_of(header, imagery.bands) != self.bands:
                raise InputError(
                    f"{header.path} has {header.bands} bands, but {headers[0].path} has "
                    f"{headers[0].bands}. Give a scan imagery of one kind."
                )

    @property
    def footprint(self) -> shapely.Geometry:
        """The tiles' boxes."""
        return shapely.union_all(shapely.box(*self._boxes.T))

    def read_bands(self, grid: Grid) -> dict[str, Floats]:
        """Each band, with NaN where there is no image."""
        values = np.full((len(self.bands), *grid.shape), np.nan, np.float32)
        for tile, part in self._parts(grid):
            target = values[:, *grid.slices_of(part)]
            with blaming(tile.header.path):
                np.copyto(target, self._read_bands(tile, part), where=np.isnan(target))
        return dict(zip(self.bands, values, strict=True))

    def _read_bands(self, tile: Tile, grid: Grid) -> Floats:
        file, window = self._open(tile.header.path), self._window_over(tile, grid)
        if not (window.width and window.height):
            return np.full((len(self.bands), *grid.shape), np.nan, np.float32)
        pixel = self._pixel_size(tile)
        factor = max(round(grid.resolution / pixel), 1)
        window = _in_whole_cells(window, factor)
        step = factor * max(_PIXELS_AT_ONCE // (factor * window.width), 1)
        strips = (
            Window(
                window.col_off, window.row_off + row, window.width, min(step, window.height - row)
            )
            for row in range(0, window.height, step)
        )
        cells = np.concatenate([_averaged(file, self.bands, s, factor) for s in strips], axis=1)
        if "ndvi" in self.bands:
            cells = _as_ndvi(cells, file)
        else:
            cells[:, _are_blank(cells, file, (factor * pixel) ** 2)] = np.nan
            cells = _scaled(cells, file, self.bands)
        place = file.window_transform(window) @ rasterio.Affine.scale(factor)
        return self._warped(cells, place, tile, grid, Resampling.nearest)


def _bands_of(header: RasterHeader, chosen: Bands) -> dict[str, int]:
    if header.bands == 1 and chosen == Bands():
        return {"ndvi": 1}
    wanted = chosen.wanted
    if chosen.nir and max(chosen.green, chosen.blue) > header.bands:
        wanted = {"red": chosen.red, "nir": chosen.nir}
    for name, number in wanted.items():
        if number > header.bands:
            raise ConfigError(
                f"imagery.bands: {header.path} has no band {number} for '{name}'. Name which of "
                f"its {header.bands} are red, green and blue, or red and nir."
            )
    return wanted


def _in_whole_cells(window: Window, factor: int) -> Window:
    """Started on a multiple of the factor, so that every window averages the same pixels."""
    left, top = int(window.col_off) % factor, int(window.row_off) % factor
    return Window(
        int(window.col_off) - left,
        int(window.row_off) - top,
        int(window.width) + left,
        int(window.height) + top,
    )


def _averaged(
    file: rasterio.DatasetReader, bands: Mapping[str, int], window: Window, factor: int
) -> Floats:
    """The means of squares of `factor` pixels. NaN where one of them is missing."""
    numbers = list(bands.values())
    pixels = file.read(numbers, window=window)
    # Black and white are judged by `_are_blank`: in one band, or in a patch, they are a colour.
    if file.nodata is not None and (len(bands) == 1 or file.nodata not in (0, _white(file))):
        pixels = _without(pixels, (pixels == file.nodata).any(axis=0))
    if MaskFlags.per_dataset in file.mask_flag_enums[numbers[0] - 1]:
        pixels = _without(pixels, file.read_masks(numbers[0], window=window) == 0)
    if any(spare := [-side % factor for side in pixels.shape[1:]]):
        pixels = np.pad(pixels, [(0, 0), *((0, cells) for cells in spare)], "edge")
    # Adding slices is several times as fast as summing over a short axis.
    kind = np.uint16 if pixels.dtype == np.uint8 and factor <= 16 else np.float32
    rows = pixels[:, ::factor].astype(kind)
    for offset in range(1, factor):
        rows += pixels[:, offset::factor]
    cells = rows[..., ::factor].copy()
    for offset in range(1, factor):
        cells += rows[..., offset::factor]
    return cells / np.float32(factor**2)


def _without(pixels: np.ndarray, is_missing: Booleans) -> np.ndarray:
    return np.where(is_missing, np.float32(np.nan), pixels) if is_missing.any() else pixels


def _white(file: rasterio.DatasetReader) -> float:
    kind = np.dtype(file.dtypes[0])
    return np.iinfo(kind).max if kind.kind in "iu" else np.inf


def _are_blank(cells: Floats, file: rasterio.DatasetReader, cell_area: float) -> Booleans:
    """Black, or white in a wide patch, whether or not the file declares it as nodata."""
    is_blank = ~(cells.max(axis=0) > 0)
    if (is_white := cells.min(axis=0) >= 0.9999 * _white(file)).any():
        patch, _ = ndimage.label(is_white, np.ones((3, 3)))
        is_wide = is_white & (np.bincount(patch.ravel()) * cell_area > _LARGEST_GLARE)[patch]
        is_blank |= ndimage.binary_dilation(is_wide)
    return is_blank


def _scaled(cells: Floats, file: rasterio.DatasetReader, bands: Mapping[str, int]) -> Floats:
    places = np.array(list(bands.values())) - 1
    scale, offset = np.array([file.scales, file.offsets], np.float32)[:, places, None, None]
    return cells * scale + offset


def _as_ndvi(cells: Floats, file: rasterio.DatasetReader) -> Floats:
    """Whole numbers that state no scale are taken as ten-thousandths."""
    ndvi = _scaled(cells, file, {"ndvi": 1})
    if file.dtypes[0] in ("int16", "int32") and file.scales[0] == 1:
        ndvi = np.where(cells == 1 - _WHOLE_NDVI, np.nan, ndvi / _WHOLE_NDVI)
    if (ndvi > 1).sum() > (np.abs(ndvi) <= 1).sum():
        raise InputError(
            f"{file.name} has one band, so it is read as NDVI, but its values reach "
            f"{np.nanmax(ndvi):g}. Scale it from -1 to 1, or give red, green and blue: a "
            "black-and-white image cannot tell dead trees."
        )
    return np.where(np.abs(ndvi) <= 1, ndvi, np.nan)
