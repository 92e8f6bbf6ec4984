"""Counts that lidR's own tests expect on lidR's own samples."""

import laspy
import numpy as np
import pytest
from shared_data import shared

from crownlink.config.crowns import Delineation
from crownlink.core.grid import Grid
from crownlink.crowns.canopy import highest_point_canopy, pit_free_canopy
from crownlink.crowns.dalponte import grow_crowns
from crownlink.crowns.delineate import find_seeds, smooth
from crownlink.crowns.ground import Ground
from crownlink.crowns.tops import find_tops

BY_HEIGHT = {"intercept": 3, "slope": 0.07}


def local_points(name, clip=None):
    cloud = laspy.read(shared(f"lidar/{name}"))
    x, y, z = np.array(cloud.xyz).T
    keep = np.ones(len(x), bool)
    if clip:
        keep = (x >= clip[0]) & (x <= clip[2]) & (y >= clip[1]) & (y <= clip[3])
    x, y = (x - np.floor(x.min())).round(5), (y - np.floor(y.min())).round(5)
    return x[keep], y[keep], z[keep], np.array(cloud.classification)[keep]


def grid_over(x, y, resolution):
    return Grid(resolution).covering((x.min(), y.min(), x.max(), y.max()))


@pytest.mark.parametrize(("intercept", "slope", "expected"), [(5, 0, 177), (3, 0.07, 205)])
def test_tops_from_points(intercept, slope, expected):
    x, y, z, _ = local_points("MixedConifer.laz")
    tall = z >= 2
    assert len(find_tops(x[tall], y[tall], z[tall], intercept + slope * z[tall])) == expected


@pytest.mark.parametrize(("window", "expected"), [(5, 167), (BY_HEIGHT, 204)])
def test_tops_from_the_highest_point_canopy(window, expected):
    x, y, z, _ = local_points("MixedConifer.laz")
    canopy = highest_point_canopy(x, y, z, grid_over(x, y, 1), subcircle=0.15)
    assert len(find_seeds(canopy, 1, Delineation(window=window))[0]) == expected


def test_points_per_crown():
    x, y, z, _ = local_points("MixedConifer.laz", (481250, 3812980, 481300, 3813030))
    grid = grid_over(x, y, 0.5)
    assert (len(x), grid.shape) == (5880, (62, 80))
    surface = smooth(pit_free_canopy(x, y, z, grid, (0, 2, 5, 10, 15), 1), 3)
    settings = Delineation(window=3, reach=5)
    crown = grow_crowns(surface, *find_seeds(surface, 0.5, settings), 0.5, settings)
    row, column = grid.cell_of(x, y)
    of_point = crown[row.clip(max=61), column.clip(max=79)]
    assert sorted(np.bincount(of_point[of_point >= 0])) == [
        *(15, 35, 46, 47, 49, 52, 58, 60, 69, 72, 77, 80, 81, 81, 89, 91, 91, 95, 98, 98),
        *(99, 100, 101, 102, 118, 123, 124, 125, 128, 132, 134, 136, 143, 147, 159, 170),
        *(175, 175, 196, 222),
    ]


def test_ground_points_are_at_zero_after_normalising():
    x, y, z, kind = local_points("Topography.laz", (273450, 5274350, 273550, 5274450))
    ground = np.isin(kind, (2, 9))
    height = (z - Ground(x[ground], y[ground], z[ground]).sample(x, y)).round(3)
    assert np.count_nonzero(kind == 2) > 500
    assert np.all(height[kind == 2] == 0)
