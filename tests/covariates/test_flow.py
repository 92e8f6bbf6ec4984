"""D8 flow against geometry, and against a plain implementation that shares no code with it."""

import heapq

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from seeds import generator

from crownlink.core.grid import Grid, Raster
from crownlink.covariates.terrain import steepest_flow, terrain_layers

pytestmark = pytest.mark.slow

STEPS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]


def steps_taken(z):
    """Southward and eastward, for the cells that are not on the border."""
    downstream = np.unravel_index(steepest_flow(z).idxs_ds, z.shape)
    return (np.reshape(downstream, (2, *z.shape)) - np.indices(z.shape))[:, 1:-1, 1:-1]


@pytest.mark.parametrize("east_of_south", [0, 2, 20, 25, 45, 88, 130, 182, 250, 340])
def test_a_plane_drains_in_the_nearest_of_the_eight_directions(east_of_south):
    angle, nearest = np.radians([east_of_south, 45 * round(east_of_south / 45)])
    row, column = np.indices((15, 15))
    down, across = steps_taken(800 - 0.3 * (row * np.cos(angle) + column * np.sin(angle)))
    assert (down == round(np.cos(nearest))).all() and (across == round(np.sin(nearest))).all()


def test_a_cone_drains_outwards_and_is_wetter_downhill():
    from_top = np.indices((81, 81)) - 40
    radius = np.hypot(*from_top)
    steps, outwards = steps_taken(100 - 0.5 * radius), from_top[:, 1:-1, 1:-1]
    is_off_the_top = radius[1:-1, 1:-1] > 5
    lengths = (np.hypot(*steps) * np.hypot(*outwards))[is_off_the_top]
    assert ((steps * outwards).sum(axis=0)[is_off_the_top] / lengths).min() > np.cos(np.radians(26))
    cone = Raster(100 - 0.5 * radius, Grid(1.0).covering((0, 0, 81, 81)))
    area = 0.5 * np.exp(terrain_layers(cone, ["twi"], 1)["twi"].values)
    # A ring takes all the water from within it, over its circumference.
    for ring in (15, 30):
        assert area[np.abs(radius - ring) < 2].mean() == pytest.approx(ring / 2, rel=0.25)


def flooded(z):
    """Hollows filled, by raising water from the border."""
    is_border = np.pad(np.zeros(np.subtract(z.shape, 2), bool), 1, constant_values=True)
    level = np.where(is_border, z, np.nan)
    waiting = sorted((z[cell], cell) for cell in zip(*np.nonzero(is_border), strict=True))
    while waiting:
        water, (row, column) = heapq.heappop(waiting)
        for cell in ((row + down, column + across) for down, across in STEPS):
            if 0 <= cell[0] < z.shape[0] and 0 <= cell[1] < z.shape[1] and np.isnan(level[cell]):
                level[cell] = max(water, z[cell])
                heapq.heappush(waiting, (level[cell], cell))
    return level


def test_rough_ground_with_hollows_matches_a_plain_implementation():
    noise = gaussian_filter(generator(1).normal(size=(50, 60)), 2)
    z = (1500 + 20 * noise + 0.1 * np.arange(60)).astype(np.float32).astype(float)
    level, steps, flow = flooded(z), steps_taken(z), steepest_flow(z)
    assert (level > z).any()
    for row, column in np.ndindex(48, 58):
        here = level[row + 1, column + 1]
        slopes = {
            (r, c): (here - level[row + 1 + r, column + 1 + c]) / np.hypot(r, c) for r, c in STEPS
        }
        assert slopes[tuple(steps[:, row, column])] == pytest.approx(max(slopes.values()), rel=1e-5)
    assert flow.upstream_area("cell").flat[flow.idxs_pit].sum() == z.size
