"""A site whose scans differ in where their crowns come from."""

import pandas as pd
import pytest
from runs import run
from sites import CONES, SOUTH, WEST, assert_finds_the_cones, cell_centres, cone_heights, write_tif

pytestmark = pytest.mark.slow


def test_boxes_for_one_scan_and_our_own_crowns_for_the_other(tmp_path):
    for name, growth in (("a", 1), ("b", 1.01)):
        write_tif(tmp_path / f"{name}.tif", growth * cone_heights(*cell_centres(0.5)), cell=0.5)
    x, y = (CONES[:, :2] + [WEST, SOUTH]).T
    boxes = pd.DataFrame({"xmin": x - 3, "ymin": y - 3, "xmax": x + 3, "ymax": y + 3})
    scans = [
        {"name": "a", "date": 2020, "chm": "a.tif", "crowns": "boxes.csv"},
        {"name": "b", "date": 2021, "chm": "b.tif"},
    ]
    boxes.assign(label="Tree").to_csv(tmp_path / "boxes.csv")
    run(tmp_path, {"name": "site", "scans": scans}, "trees")
    theirs, ours = (pd.read_parquet(tmp_path / f"results/site/trees/{n}.parquet") for n in "ab")
    assert_finds_the_cones(theirs)
    assert_finds_the_cones(ours)
    assert set(theirs["id"]) == set("0123") and set(theirs["label"]) == {"Tree"}
