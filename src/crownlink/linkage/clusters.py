"""The positions of records and of their trees, in the first scan's frame."""

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import compiled
from crownlink.linkage.region import draw_inside
from crownlink.linkage.types import Region


@compiled
def align_into(aligned: Floats, points: Floats, scan: Integers, alignment: Floats) -> None:
    """`to_first_frame` for every record, written to the first two columns of `aligned`."""
    cos, sin = np.cos(alignment[:, 2]), np.sin(alignment[:, 2])
    for record in range(len(points)):
        s = np.uint32(scan[record])
        x, y = points[record, 0] - alignment[s, 0], points[record, 1] - alignment[s, 1]
        aligned[record, 0] = cos[s] * x + sin[s] * y
        aligned[record, 1] = cos[s] * y - sin[s] * x


@compiled
def draw_positions(means: Floats, sd: Floats, region: Region, rng: np.random.Generator) -> Floats:
    """Each tree's latent position, from the mean of its records and the error of that."""
    positions = np.empty_like(means)
    for tree in range(len(means)):
        x, y = draw_inside(region, means[tree, 0], means[tree, 1], sd[tree], rng)
        positions[tree, 0], positions[tree, 1] = x, y
    return positions
