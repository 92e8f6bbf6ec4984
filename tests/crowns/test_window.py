"""Only the part of a scan near the config's domain gets a canopy and crowns."""

import numpy as np
import pandas as pd
import pytest
import shapely
from seeds import generator
from sites import SOUTH, WEST, extract, write_las, write_tif

from crownlink.config.site import parse_config
from crownlink.core.errors import InputError
from crownlink.io.mosaic import read_raster
from crownlink.simulation.conifers import Conifers

DOMAIN = [WEST + 40, SOUTH + 30, WEST + 70, SOUTH + 60]


@pytest.fixture(params=["points", "chm"])
def scan(request, tmp_path):
    rng = generator(1)
    stand = Conifers(rng.uniform(0, 150, (300, 2)), rng.uniform(10, 25, 300))
    if request.param == "points":
        cloud = pd.DataFrame(stand.scan(150, 4, np.zeros(2), rng))
        cloud[["x", "y"]] += [WEST, SOUTH]
        return {"points": write_las(tmp_path / "a.las", cloud)}
    x, y = np.meshgrid(np.arange(0.5, 150), np.arange(149.5, 0, -1))
    heights = stand.surface(np.column_stack([x.ravel(), y.ravel()]))[0].reshape(x.shape)
    return {"chm": write_tif(tmp_path / "a.tif", heights, north=SOUTH + 150)}


@pytest.mark.slow
def test_trees_in_the_domain_are_the_same_and_the_rest_is_left_alone(scan, tmp_path):
    window = {"domain": DOMAIN, "margin": 25}
    whole, part = extract(tmp_path, **scan), extract(tmp_path, window=window, **scan)
    inside = [
        t[shapely.contains_xy(shapely.box(*DOMAIN), t["x"], t["y"])].reset_index(drop=True)
        for t in (whole.trees, part.trees)
    ]
    pd.testing.assert_frame_equal(*inside)
    assert len(inside[0]) and read_raster(part.canopy).values.size < 0.4 * np.prod(
        read_raster(whole.canopy).values.shape
    )
    chunked = extract(tmp_path, window=window, jobs=2, crowns={"chunk_size": 50}, **scan)
    pd.testing.assert_frame_equal(chunked.trees, part.trees)

    with pytest.raises(InputError, match=r"(?s)no area in common.*the config's domain"):
        extract(tmp_path, window={"domain": [0, 0, 50, 50], "margin": 25}, **scan)


@pytest.mark.parametrize(("terrain", "margins"), [("slope", [200, 200]), ("twi", [1200, 200])])
def test_the_scan_that_gives_the_flow_keeps_its_catchment(terrain, margins):
    scans = [{"name": year, "date": year, "points": f"{year}.las"} for year in (2015, 2019)]
    config = {"name": "a", "scans": scans, "domain": DOMAIN, "covariates": {"terrain": terrain}}
    site = parse_config(config)
    assert [site.window(scan)["margin"] for scan in site.scans] == margins
