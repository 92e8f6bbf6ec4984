"""Later scans of points are measured from the earliest one's ground."""

import numpy as np
import pandas as pd
import pytest
from seeds import generator
from sites import CONES, SOUTH, WEST, cone_cloud, extract_together, write_las

from crownlink.core.grid import Grid, Raster
from crownlink.crowns.canopy_files import read_canopy_facts
from crownlink.crowns.one_ground import fit_offset
from crownlink.io.mosaic import read_raster

GRID = Grid(1.0).covering((0, 0, 150, 150))


def hills(x, y):
    return 900 + 0.2 * x + 3 * np.sin(x / 12) * np.cos(y / 15)


@pytest.mark.parametrize("true", [(0, 0, 0), (0, 0, -31.4), (1.5, -2.0, 0.2)])
def test_the_offset_is_found_in_three_dimensions_despite_outliers(true):
    rng, terrain = generator(1), Raster(hills(*GRID.centre_of(*np.indices(GRID.shape))), GRID)
    x, y = rng.uniform(10, 140, (2, 2000))
    z = hills(x - true[0], y - true[1]) + true[2] + rng.normal(0, 0.04, 2000)
    z[:200] += rng.uniform(0.5, 3, 200)
    assert fit_offset(terrain, x, y, z) == pytest.approx(true, abs=0.04)
    assert fit_offset(terrain, x[-50:], y[-50:], z[-50:]) is None
    assert fit_offset(terrain, x, y, z + rng.normal(0, 0.4, 2000)) is None


@pytest.mark.parametrize(("one_ground", "error"), [(True, 0), (False, -0.8)])
def test_shrubs_taken_for_ground_do_not_pass_for_change(tmp_path, one_ground, error):
    """The later scan is on another datum, and its ground under the crowns is 0.8 m too high."""
    cloud = cone_cloud()
    x, y = (cloud[["x", "y"]] - [WEST, SOUTH]).to_numpy().T
    under = cloud[cloud["classification"] == 5][::3].assign(classification=2, return_number=2)
    under["z"] = (1500 + 0.2 * x + 0.1 * y)[under.index]
    scans = []
    for name, datum, shrubs in (("a", 0, 0), ("b", 25, 0.8)):
        both = pd.concat([cloud, under.assign(z=under["z"] + shrubs)]).sort_index(kind="stable")
        scans.append({"points": write_las(tmp_path / f"{name}.las", both.eval(f"z = z + {datum}"))})
    first, later = extract_together(tmp_path, scans, crowns={"one_ground": one_ground})
    heights = [scan.trees.sort_values("x")["height"].to_numpy() for scan in (first, later)]
    assert heights[1] - heights[0] == pytest.approx([error] * len(CONES), abs=0.02)
    is_bare = read_raster(first.canopy).values == 0
    assert (read_raster(later.canopy).values[is_bare] == 0).mean() > 0.99
    ground = read_canopy_facts(later.canopy).ground
    assert ground == (pytest.approx((1, 25), abs=0.01) if one_ground else None)


@pytest.mark.parametrize("datum", [0, 25])
def test_a_lake_that_has_dropped_is_not_open_ground(tmp_path, datum):
    cloud = cone_cloud()
    lake = pd.concat(cloud.assign(y=cloud["y"] - 40 * n, classification=9) for n in (1, 2))
    scans = []
    for name, up, level in (("a", 0, 1499), ("b", datum, 1497.5)):
        both = pd.concat([cloud, lake.assign(z=level)]).eval(f"z = z + {up}")
        scans.append({"points": write_las(tmp_path / f"{name}.las", both)})
    first, later = (scan.trees.sort_values("x") for scan in extract_together(tmp_path, scans))
    assert later["height"].to_numpy() == pytest.approx(first["height"], abs=0.02)
