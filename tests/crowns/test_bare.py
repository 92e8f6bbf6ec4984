"""A scan with no trees, from its canopy to the fates of the other scans' trees."""

import numpy as np
import pandas as pd
import pytest
import shapely
from changing import overlay_of
from sites import CONES, cell_centres, cone_cloud, cone_heights, extract, write_las, write_tif

from crownlink.core.errors import InputError
from crownlink.crowns.bare import judge_bare_scans
from crownlink.history.history import histories_of
from crownlink.history.stand import Stand
from crownlink.io.vectors import read_crowns
from crownlink.linkage.records import gather_records

TABLE = pd.DataFrame({"id": ["1"], "x": 5.0, "y": 5.0, "height": 10.0, "volume": 50.0})
CROWNS = TABLE.assign(at_edge=False)


def judge(*scans):
    judge_bare_scans(scans, "ab", gather_records(scans, shapely.box(0, 0, 10, 10)))


@pytest.mark.parametrize("source", ["chm", "points"])
def test_bare_ground_has_no_trees_and_one_warning(tmp_path, caplog, source):
    if source == "chm":
        path = write_tif(tmp_path / "a.tif", np.zeros((40, 60)))
    else:
        path = write_las(tmp_path / "a.las", cone_cloud().query("classification == 2"))
    scan = extract(tmp_path, **{source: path})
    assert scan.trees.empty and len(read_crowns(scan.layers)) == 0
    assert scan.footprint.area == pytest.approx(2400, rel=0.05)
    (warning,) = caplog.messages
    assert all(words in warning for words in ("cleared", "ground returns", "'height_unit'"))


def test_a_canopy_with_no_trees_in_the_domain_is_warned_of_once(caplog):
    judge(CROWNS, CROWNS[:0])
    assert not caplog.messages
    judge(CROWNS, CROWNS.assign(x=50))
    (warning,) = caplog.messages
    assert warning.startswith("Scan 'b' has no trees inside the domain")


@pytest.mark.parametrize(
    ("scans", "expected"),
    [
        ((CROWNS[:0], CROWNS[:0]), "No tree was found in any scan.*height_unit"),
        ((CROWNS[:0],), "No tree was found in any scan"),
        ((CROWNS.assign(x=50), CROWNS[:0]), "No tree was found inside the domain"),
        ((TABLE, TABLE.assign(x=50)), "'b' has no trees inside"),
    ],
)
def test_a_site_with_no_trees_and_a_table_that_lies_elsewhere_are_refused(scans, expected):
    with pytest.raises(InputError, match=expected):
        judge(*scans)


def test_all_trees_fall_before_a_bare_scan_and_grow_in_after_it(tmp_path):
    forest = cone_heights(*cell_centres())
    scans = [
        extract(tmp_path, chm=write_tif(tmp_path / f"{number}.tif", share * forest))
        for number, share in enumerate((1, 0, 0.4))
    ]
    records = gather_records([scan.trees for scan in scans], domain := scans[0].footprint)
    stand = Stand(records, (0, 2, 12), overlay=overlay_of(tmp_path, scans, records, domain))
    (history,) = histories_of(stand, [np.arange(len(records))])
    assert history.falls.sum(axis=0).tolist() == [len(CONES), 0]
    assert history.grows_in.sum(axis=0).tolist() == [0, len(CONES)]
