"""Tree tops: local maxima in a window that widens with height."""

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.compiled import compiled

_BUCKET = 1.0


def find_tops(x: Floats, y: Floats, z: Floats, diameter: Floats) -> Integers:
    """Of equally high candidates in one window, the earliest is the top."""
    if not len(z):
        return np.empty(0, np.int64)
    return np.flatnonzero(_is_top(x - x.min(), y - y.min(), z, diameter / 2))


def offsets_within_cell(surface: Floats, row: Integers, column: Integers) -> tuple[Floats, Floats]:
    """Southward and eastward offsets, in cells, of the peak of a parabola through each top.

    Tops left at cell centres coincide exactly between scans, which no position model can bear.
    """
    padded = np.pad(surface, 1, constant_values=np.nan)
    row, column = row + 1, column + 1
    peak = padded[row, column]
    return (
        _vertex(peak - padded[row - 1, column], peak - padded[row + 1, column]),
        _vertex(peak - padded[row, column - 1], peak - padded[row, column + 1]),
    )


def _vertex(drop_before: Floats, drop_after: Floats) -> Floats:
    curvature = drop_before + drop_after
    offset = (drop_before - drop_after) / (2 * np.where(curvature > 0, curvature, np.nan))
    return np.clip(np.nan_to_num(offset), -0.499, 0.499)


@compiled
def _is_top(x: Floats, y: Floats, z: Floats, radius: Floats) -> Booleans:
    rows, columns = int(y.max() / _BUCKET) + 1, int(x.max() / _BUCKET) + 1
    head = np.full((rows, columns), -1, np.int32)
    following = np.empty(len(z), np.int32)
    bucket_height = np.full((rows, columns), -np.inf)
    for i in range(len(z)):
        row, column = int(y[i] / _BUCKET), int(x[i] / _BUCKET)
        following[i], head[row, column] = head[row, column], i
        bucket_height[row, column] = max(bucket_height[row, column], z[i])

    is_top = np.zeros(len(z), np.bool_)
    for i in range(len(z)):
        row, column = int(y[i] / _BUCKET), int(x[i] / _BUCKET)
        widest = int(radius[i] / _BUCKET + 1e-6) + 1
        beaten = False
        # Most candidates fall to a close neighbour, so look there first.
        for reach in (0, 1, widest):
            for r in range(max(row - reach, 0), min(row + reach + 1, rows)):
                for c in range(max(column - reach, 0), min(column + reach + 1, columns)):
                    j = head[r, c] if bucket_height[r, c] >= z[i] else -1
                    while j >= 0 and not beaten:
                        if z[j] > z[i] or (z[j] == z[i] and is_top[j]):
                            beaten = (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 <= radius[
                                i
                            ] ** 2 + 1e-8
                        j = following[j]
            if beaten:
                break
        is_top[i] = not beaten
    return is_top
