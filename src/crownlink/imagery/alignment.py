"""Find how far an image lies off the canopy, patch by patch."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.grid import Grid

REACH = 8
"""The largest offset that is looked for, in cells."""
# Matches are found on coarse cells, of two by two, and these lengths are in those.
_COARSE_REACH, _PATCH = REACH // 2, 70
# Patterns wider than this, such as stands and exposure, say nothing of the offset.
_DETAIL = 13
# What an offset has to gain in squared correlation, for its squared length in cells.
_COST_OF_OFFSET, _COST_OF_DIFFERING = 0.0005, 0.001
_SUNS = [(turn * np.pi / 6, rise) for turn in range(12) for rise in (1.0, 2.0)]
_THINNEST_SHADE = 1.0

Offsets = Sequence[tuple[Grid, Integers]]


def offsets_by_patch(
    height: Floats, colours: Sequence[Floats], is_lit: Booleans, grid: Grid
) -> Offsets:
    """Each patch of the canopy's grid, and the rows and columns by which the image is off there.

    The image's arrays have `REACH` more cells on each side. Its shadows have to match those that
    the canopy would cast. Crowns may be lighter or darker than the ground, and greener or less so,
    so a colour may match the canopy's height either way, or only by standing out.
    """
    is_scanned, height = _coarse(~np.isnan(height)), _coarse(np.nan_to_num(height).clip(0))
    lit, is_known = _coarse(is_lit), _coarse(~np.isnan(colours[0]))
    light = _detail(lit, is_known)[None]
    details = [_detail(_coarse(np.where(is_lit, c, 0)) / lit.clip(0.01), lit) for c in colours]
    layers = np.array([*details, _detail(np.abs(details[0]), lit)])
    canopy = _detail(np.sqrt(height), is_scanned)[None]

    coarse = Grid(1.0, rows=len(height), columns=len(height.T))
    places = [coarse.slices_of(patch) for patch in coarse.blocks(_PATCH)]
    busiest = max(places, key=lambda at: canopy[0][at].var() * light[0][at].var())
    sun = _likeliest_sun(height[busiest], _around(light, *busiest))
    sunlit = _detail(_is_sunlit(height, *sun), is_scanned)[None]
    matches = [
        np.vstack(
            [
                _matches(sunlit[:, *at], _around(light, *at)),
                _matches(canopy[:, *at], _around(layers, *at)),
            ]
        )
        for at in places
    ]
    overall = np.mean(matches, axis=0)
    usual = _best_offset(overall, np.zeros(2, int), _COST_OF_OFFSET)
    # A patch with few crowns goes with the rest.
    return [
        (_patch_of(grid, *at), _best_offset((2 * own + overall) / 3, usual, _COST_OF_DIFFERING))
        for at, own in zip(places, matches, strict=True)
    ]


def laid_on_canopy(values: np.ndarray, offsets: Offsets, grid: Grid) -> np.ndarray:
    """One of the image's arrays on the canopy's grid, with each patch moved by its offset."""
    moved = np.empty(grid.shape, values.dtype)
    for patch, (down, across) in offsets:
        source = patch.window(patch.first_row + down, patch.first_column + across, *patch.shape)
        moved[grid.slices_of(patch)] = values[grid.padded(REACH).slices_of(source)]
    return moved


def _coarse(values: np.ndarray) -> Floats:
    """The means of squares of four cells. An odd last row or column counts twice."""
    even = np.pad(values, [(0, side % 2) for side in values.shape], "edge").astype(np.float32)
    rows = even[::2] + even[1::2]
    return (rows[:, ::2] + rows[:, 1::2]) / 4


def _patch_of(grid: Grid, rows: slice, columns: slice) -> Grid:
    first = grid.first_row + 2 * rows.start, grid.first_column + 2 * columns.start
    shape = 2 * (rows.stop - rows.start), 2 * (columns.stop - columns.start)
    return grid.overlap(grid.window(*first, *shape))


def _detail(values: np.ndarray, weights: Floats) -> Floats:
    """The cells less the mean of those around, weighted, in sds."""
    total, share = (ndimage.uniform_filter(part, _DETAIL) for part in (values * weights, weights))
    detail = weights * (values - total / np.maximum(share, 1e-3))
    return detail / (detail.std() + 1e-3)


def _best_offset(matches: Floats, expected: Integers, cost: float) -> Integers:
    """In whole cells, from matches at coarse ones."""
    of_shadows, *of_colours, of_contrast = matches
    score = of_shadows.clip(0) ** 2 + np.square(of_colours).sum(axis=0) + of_contrast.clip(0) ** 2
    score = ndimage.zoom(score, (2 * REACH + 1) / len(score), mode="nearest")
    steps = np.indices(score.shape) - REACH
    score -= cost * ((steps - expected[:, None, None]) ** 2).sum(axis=0)
    return steps.reshape(2, -1)[:, score.argmax()]


def _likeliest_sun(height: Floats, light: Floats) -> tuple[float, float]:
    """The direction and slope of the rays whose shadows best match the image's, at any offset."""
    everywhere = np.ones(height.shape, np.float32)
    sunlit = np.array([_detail(_is_sunlit(height, *sun), everywhere) for sun in _SUNS])
    return _SUNS[_matches(sunlit, light).max(axis=(1, 2)).argmax()]


def _is_sunlit(height: Floats, direction: float, rise: float) -> Booleans:
    """Whether no canopy blocks rays from this direction, which climb so far for each cell."""
    shade = height
    for distance in (1, 2, 4, 8):  # each step doubles the length of the shadows
        steps = [round(distance * along) for along in (np.sin(direction), np.cos(direction))]
        shade = np.maximum(shade, np.roll(shade, steps, (0, 1)) - rise * distance)
    return shade < height + _THINNEST_SHADE


def _around(layers: Floats, rows: slice, columns: slice) -> Floats:
    more = 2 * _COARSE_REACH
    return layers[:, rows.start : rows.stop + more, columns.start : columns.stop + more]


def _matches(canopies: Floats, images: Floats) -> Floats:
    """For each layer and offset, the mean product of a patch of canopy and the image around it."""
    shape, offsets = (
        [fft.next_fast_len(s, real=True) for s in images.shape[1:]],
        2 * _COARSE_REACH + 1,
    )
    product = fft.rfft2(images, shape) * fft.rfft2(canopies, shape).conj()
    return fft.irfft2(product, shape)[:, :offsets, :offsets] / canopies[0].size
