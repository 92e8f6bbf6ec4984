"""A larger stand than that of `sites`, scanned as often as a test likes."""

import numpy as np
import pandas as pd
from seeds import generator
from sites import SOUTH, WEST, slope

SIDE = 70
_TOPS = np.indices((10, 10)).reshape(2, -1).T * 7 + 3.5 + generator(1).uniform(-1, 1, (100, 2))
_HEIGHTS = generator(2).uniform(8, 26, 100)


def stand_heights(x, y, grown=0.0, is_standing=None):
    """Crowns start at half their tree's height. `is_standing` chooses trees by their places."""
    heights = np.zeros(np.shape(x))
    for (east, north), height in zip(_TOPS, _HEIGHTS + grown, strict=True):
        if is_standing is None or is_standing(east, north):
            out = np.hypot(x - east, y - north) / (1.2 + 0.08 * height)
            heights = np.maximum(heights, (out < 1) * height * (1 - 0.5 * out**1.5))
    return heights


def stand_cloud(seed=1, grown=0.0):
    """8 pulses per m², of which a quarter of those that meet a crown go on to the ground."""
    rng = generator(seed)
    x, y = rng.uniform(0, SIDE, (2, 8 * SIDE**2))
    height = stand_heights(x, y, grown)
    first = pd.DataFrame({"x": x + WEST, "y": y + SOUTH, "z": slope(x, y) + height})
    first = first.assign(classification=np.where(height > 0, 5, 2), return_number=1)
    second = first.assign(z=slope(x, y), classification=2, return_number=2)
    both = pd.concat([first, second[(height > 0) & (rng.random(len(x)) < 0.25)]])
    return both.sort_index(kind="stable").reset_index(drop=True)


def above_ground(cloud):
    return cloud["z"] - slope(cloud["x"] - WEST, cloud["y"] - SOUTH)
