"""Measure the colour of each crown, a chunk of the imagery at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.grid import Grid
from crownlink.core.progress import with_progress
from crownlink.imagery import colours
from crownlink.imagery.alignment import REACH, laid_on_canopy, offsets_by_patch
from crownlink.io.images import Images
from crownlink.io.mosaic import Mosaic

CELL = 0.5
"""Imagery is averaged to cells of this size, m."""
COLUMNS = ("greenness", "surround", "bare", "lit_area", "autumnal", "shift_east", "shift_north")

_CHUNK, _MARGIN = 512, 20
_LEAST_CANOPY = 2.0
# A crown's core is this share of its radius, within these limits in m.
_CORE, _CORE_RADII = 0.65, (0.6, 3.0)
# The core's canopy is at least this share of the top's height, and at most this share above it.
_LOWEST, _HIGHEST = 0.5, 1.25
_SURROUND_BEYOND_CROWN = 1.0
_LEAST_LIT = 0.25
_BAREST_SHARE = 0.05


@dataclass
class Survey:
    """One scan's imagery and canopy, and the crowns to look for in them."""

    images: Images
    canopy: Mosaic
    crowns: pd.DataFrame
    """`x` and `y` of each top in this scan's frame, `height` and `radius`."""
    _found: list[pd.DataFrame] = field(default_factory=list)

    @property
    def grid(self) -> Grid:
        x, y = self.crowns["x"], self.crowns["y"]
        lattice = Grid(CELL, self.canopy.grid.origin)
        return lattice.covering((x.min(), y.min(), x.max(), y.max())).padded(_MARGIN)

    def pictures(self) -> Iterator[tuple[Grid, np.ndarray]]:
        """Measure each chunk, and give its picture as it was laid on the canopy."""
        grid, white = self.grid, np.nan
        row, column = grid.cell_of(self.crowns["x"].to_numpy(), self.crowns["y"].to_numpy())
        by_chunk = self.crowns.groupby([row // _CHUNK, column // _CHUNK]).indices
        for part in with_progress(self.images.chunks(_CHUNK, grid), "Chunks of imagery"):
            place = part.first_row - grid.first_row, part.first_column - grid.first_column
            crowns = self.crowns.iloc[by_chunk.get((place[0] // _CHUNK, place[1] // _CHUNK), [])]
            around = part.padded(_MARGIN)
            height = self.canopy.read(around).values
            if np.isnan(height).all():
                continue
            bands, found = measure(
                self.images.read_bands(around.padded(REACH)), height, around, crowns
            )
            self._found.append(found)
            white = white if white > 0 else colours.white_of(bands)
            inner = {name: band[around.slices_of(part)] for name, band in bands.items()}
            yield part, colours.picture(inner, white)

    @property
    def measured(self) -> pd.DataFrame:
        """The `COLUMNS` of each crown, once all pictures are taken. NaN beyond the imagery."""
        found = pd.concat(self._found) if self._found else pd.DataFrame()
        return found.reindex(self.crowns.index, columns=COLUMNS).astype(np.float32)


def measure(
    bands: colours.Bands, height: Floats, grid: Grid, crowns: pd.DataFrame
) -> tuple[colours.Bands, pd.DataFrame]:
    """The bands laid on the canopy's grid, and the `COLUMNS` of the crowns that they cover.

    `greenness` is the median over the lit cells of a crown's core, of which there is `lit_area`.
    `surround` is that of the ground and crowns around it, and `bare` that of the chunk's barest.
    """
    green, light = colours.greenness(bands), colours.brightness(bands)
    is_canopy, kind = np.pad(height >= _LEAST_CANOPY, REACH), colours.kind_of(bands)
    if (is_veiled := colours.are_veiled(light, green, is_canopy, kind)).any():
        bands = {name: np.where(is_veiled, np.nan, band) for name, band in bands.items()}
        green, light = colours.greenness(bands), colours.brightness(bands)
    is_lit = colours.are_lit(light, green, is_canopy, kind)
    offsets = offsets_by_patch(height, [green, np.log(light.clip(1e-9))], is_lit, grid)
    bands = {name: laid_on_canopy(band, offsets, grid) for name, band in bands.items()}
    green, is_lit = (laid_on_canopy(values, offsets, grid) for values in (green, is_lit))

    top = grid.cell_of(crowns["x"].to_numpy(), crowns["y"].to_numpy())
    cells, is_near, is_core = _cores(top, crowns, height)
    counts = is_core & is_lit[cells]
    # The few bright cells of a dark crown are as likely to be the ground.
    counts &= counts.sum(axis=1, keepdims=True) >= _LEAST_LIT * is_core.sum(axis=1, keepdims=True)
    lit_cells = counts.sum(axis=1)
    is_autumnal = colours.are_autumnal({name: band[cells] for name, band in bands.items()})
    shift = np.zeros((*grid.shape, 2), np.float32)
    for patch, (down, across) in offsets:
        shift[grid.slices_of(patch)] = CELL * across, -CELL * down
    found = (
        _medians(green[cells], counts),
        colours.greenness(_surrounds(bands, top, crowns["radius"].to_numpy(), cells, is_core)),
        np.quantile(green[is_lit], _BAREST_SHARE) if is_lit.any() else np.nan,
        lit_cells * CELL**2,
        (is_autumnal & counts).sum(axis=1) > lit_cells / 2,
        *shift[top].T,
    )
    table = pd.DataFrame(dict(zip(COLUMNS, found, strict=True)), crowns.index, dtype=np.float32)
    return bands, table[(is_near & ~np.isnan(green[cells])).sum(axis=1) > is_near.sum(axis=1) / 2]


def core_radius(radius: Floats | float) -> Floats:
    """Of the part of a crown that is measured. Its rim may be the ground's, or a neighbour's."""
    return np.clip(_CORE * np.asarray(radius), *_CORE_RADII)


def _cores(
    top: tuple[Integers, Integers], crowns: pd.DataFrame, height: Floats
) -> tuple[tuple[Integers, Integers], Booleans, Booleans]:
    """The cells about each top, by crown and cell; those near enough for its core; and its core.

    The canopy leaves out gaps, through which the ground shows, and a taller neighbour's flank.
    """
    reach = int(_CORE_RADII[1] / CELL)
    steps = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    down, across = steps[:, np.hypot(*steps) <= reach]
    cells = top[0][:, None] + down, top[1][:, None] + across
    radius, tall = crowns[["radius", "height"]].to_numpy().T[..., None]
    is_near = CELL * np.hypot(down, across) <= core_radius(radius)
    share = height[cells] / tall
    return cells, is_near, is_near & (share >= _LOWEST) & (share <= _HIGHEST)


def _medians(values: Floats, counts: Booleans) -> Floats:
    """Of each row's values that count. NaN if none does."""
    ordered, number = np.sort(np.where(counts, values, np.nan)), counts.sum(axis=1, keepdims=True)
    return np.take_along_axis(ordered, np.hstack([(number - 1) // 2, number // 2]), 1).mean(axis=1)


def _surrounds(
    bands: colours.Bands,
    top: tuple[Integers, Integers],
    radius: Floats,
    cells: tuple[Integers, Integers],
    is_core: Booleans,
) -> colours.Bands:
    """Each band's mean over a square about each crown, but for its core."""
    half = np.ceil((radius + _SURROUND_BEYOND_CROWN) / CELL).astype(int).clip(max=_MARGIN)
    (north, south), (west, east) = ((middle - half, middle + half + 1) for middle in top)

    def total(values: np.ndarray) -> Floats:
        np.cumsum(values, axis=1, dtype=float, out=sums[1:, 1:])
        for row in range(1, len(sums)):  # far quicker than cumsum down the columns
            sums[row] += sums[row - 1]
        square = sums[south, east] - sums[north, east] - sums[south, west] + sums[north, west]
        return square - (values[cells] * is_core).sum(axis=1)

    is_known = ~np.isnan(next(iter(bands.values())))
    sums = np.zeros(np.add(is_known.shape, 1))
    known = total(is_known).clip(1)
    return {name: total(np.where(is_known, band, 0)) / known for name, band in bands.items()}
