"""Find how far an image lies off the canopy, patch by patch."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.grid import Grid

REACH = 8
"""The largest offset that is looked for, in cells."""
_PATCH = 140
# Patterns wider than this many cells, such as stands and exposure, say nothing of the offset.
_DETAIL = 25
_OFFSET_SD, _PATCH_SD = 12.0, 5.0
_SUNS = [(turn * np.pi / 6, rise) for turn in range(12) for rise in (0.5, 1.0)]
_THINNEST_SHADE = 1.0


def offsets_by_patch(
    height: Floats, colours: Sequence[Floats], is_lit: Booleans, grid: Grid
) -> list[tuple[Grid, Integers]]:
    """Each patch of the canopy's grid, and the rows and columns by which the image is off there.

    The image's arrays have `REACH` more cells on each side. Its shadows have to match those that
    the canopy would cast. Crowns may be lighter or darker than the ground, and greener or less so,
    so a colour may match the canopy's height either way.
    """
    is_scanned, patches = ~np.isnan(height), list(grid.blocks(_PATCH))
    height, places = np.nan_to_num(height).clip(0), [grid.slices_of(patch) for patch in patches]
    light = _detail(is_lit, ~np.isnan(colours[0]))[None]
    layers = np.array([_detail(colour, is_lit) for colour in colours])
    canopy = _detail(np.sqrt(height), is_scanned)[None]
    busiest = max(places, key=lambda at: canopy[0][at].var() * light[0][at].var())
    sun = _likeliest_sun(height[busiest], _around(light, *busiest))
    sunlit = _detail(_is_sunlit(height, *sun), is_scanned)[None]
    sums = [
        np.vstack(
            [
                _matches(sunlit[:, *at], _around(light, *at)),
                _matches(canopy[:, *at], _around(layers, *at)),
            ]
        )
        for at in places
    ]
    overall = np.mean(sums, axis=0)
    usual = _best_offset(overall, np.zeros(2, int), _OFFSET_SD)
    # A patch with few crowns goes with the rest.
    return [
        (patch, _best_offset(own + overall / 2, usual, _PATCH_SD))
        for patch, own in zip(patches, sums, strict=True)
    ]


def laid_on_canopy(
    values: np.ndarray, offsets: Sequence[tuple[Grid, Integers]], grid: Grid
) -> np.ndarray:
    """One of the image's arrays on the canopy's grid, with each patch moved by its offset."""
    moved = np.empty(grid.shape, values.dtype)
    for patch, (down, across) in offsets:
        source = patch.window(patch.first_row + down, patch.first_column + across, *patch.shape)
        moved[grid.slices_of(patch)] = values[grid.padded(REACH).slices_of(source)]
    return moved


def _detail(values: np.ndarray, counts: Booleans) -> Floats:
    """The cells that count, less the mean of those around, in sds. The others are 0."""
    values, weights = np.where(counts, values, 0).astype(np.float32), counts.astype(np.float32)
    total, share = (ndimage.uniform_filter(part, _DETAIL) for part in (values, weights))
    detail = weights * (values - total / np.maximum(share, 1e-3))
    return detail / (detail.std() + 1e-3)


def _best_offset(matches: Floats, expected: Integers, sd: float) -> Integers:
    (of_shadows, *of_colours), steps = matches, np.indices(matches.shape[1:]) - REACH
    score = of_shadows.clip(0) ** 2 + np.square(of_colours).sum(axis=0) + 1e-9
    score *= np.exp(-((steps - expected[:, None, None]) ** 2).sum(axis=0) / (2 * sd**2))
    return steps.reshape(2, -1)[:, score.argmax()]


def _likeliest_sun(height: Floats, light: Floats) -> tuple[float, float]:
    """The direction and slope of the rays whose shadows best match the image's, at any offset."""
    everywhere = np.ones(height.shape, bool)
    sunlit = np.array([_detail(_is_sunlit(height, *sun), everywhere) for sun in _SUNS])
    return _SUNS[_matches(sunlit, light).max(axis=(1, 2)).argmax()]


def _is_sunlit(height: Floats, direction: float, rise: float) -> Booleans:
    """Whether no canopy blocks rays from this direction, which climb so far for each cell."""
    shade = height
    for distance in (1, 2, 4, 8, 16):  # each step doubles the length of the shadows
        steps = [round(distance * along) for along in (np.sin(direction), np.cos(direction))]
        shade = np.maximum(shade, np.roll(shade, steps, (0, 1)) - rise * distance)
    return shade < height + _THINNEST_SHADE


def _around(layers: Floats, rows: slice, columns: slice) -> Floats:
    return layers[:, rows.start : rows.stop + 2 * REACH, columns.start : columns.stop + 2 * REACH]


def _matches(canopies: Floats, images: Floats) -> Floats:
    """For each layer and offset, the mean product of a patch of canopy and the image around it."""
    shape = [fft.next_fast_len(side, real=True) for side in images.shape[1:]]
    product = fft.rfft2(images, shape) * fft.rfft2(canopies, shape).conj()
    return fft.irfft2(product, shape)[:, : 2 * REACH + 1, : 2 * REACH + 1] / images[0].size
