"""One top for each plateau of equally high cells, such as rounded heights leave."""

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import compiled

# A return that is widened by `subcircle` can fill four cells, and is a point all the same.
_LEAST_CELLS = 5


def one_for_each_plateau(
    surface: Floats, row: Integers, column: Integers
) -> tuple[Integers, Integers]:
    """The tops, with those on one plateau as one at its middle, or as none if it is a shoulder."""
    tops = _settled(np.pad(surface, 1, constant_values=np.nan), row + 1, column + 1) - 1
    return tops[:, 0], tops[:, 1]


@compiled
def _settled(surface: Floats, row: Integers, column: Integers) -> Integers:
    """`surface` has a border of NaN."""
    is_seen = np.zeros(surface.shape, np.bool_)
    cells = np.empty((surface.size, 2), np.int32)
    tops, kept = np.empty((len(row), 2), np.int64), 0
    for top in range(len(row)):
        if is_seen[row[top], column[top]]:
            continue
        height, is_shoulder = surface[row[top], column[top]], False
        cells[0, 0], cells[0, 1], is_seen[row[top], column[top]] = row[top], column[top], True
        done, count, row_sum, column_sum = 0, 1, 0.0, 0.0
        while done < count:
            row_sum, column_sum = row_sum + cells[done, 0], column_sum + cells[done, 1]
            for r in range(cells[done, 0] - 1, cells[done, 0] + 2):
                for c in range(cells[done, 1] - 1, cells[done, 1] + 2):
                    is_shoulder |= surface[r, c] > height
                    if surface[r, c] == height and not is_seen[r, c]:
                        cells[count, 0], cells[count, 1], is_seen[r, c] = r, c, True
                        count += 1
            done += 1
        middle, least = 0, np.inf
        if count >= _LEAST_CELLS:
            if is_shoulder:
                continue
            for cell in range(count):
                apart = (cells[cell, 0] - row_sum / count) ** 2 + (
                    cells[cell, 1] - column_sum / count
                ) ** 2
                if apart < least - 1e-6:
                    middle, least = cell, apart
        tops[kept, 0], tops[kept, 1] = cells[middle, 0], cells[middle, 1]
        kept += 1
    return tops[:kept]
