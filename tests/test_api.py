import numpy as np
import pandas as pd
import pytest

import crownlink
from crownlink.io.tables import read_result_table, write_csv

TREES = pd.DataFrame({"x": [1, 9], "y": [1, 9], "volume": [5, 6]})
SCANS = [{"name": "a", "date": 2015, "trees": TREES}, {"name": "b", "date": 2019, "trees": TREES}]


@pytest.mark.parametrize(
    ("scans", "settings", "expected"),
    [
        (SCANS[:1], {}, "two or more scans"),
        ([TREES, TREES], {}, "Scan 1 has to be a dict"),
        (SCANS, {"chain": 2}, "Did you mean 'chains'"),
        ([SCANS[0], {**SCANS[1], "trees": TREES[["x", "y"]]}], {}, "scan 2 has no column 'volume'"),
        ([SCANS[0], {**SCANS[1], "trees": "absent.csv"}], {}, "no file matches"),
    ],
)
def test_bad_arguments_are_named(scans, settings, expected):
    with pytest.raises(crownlink.CrownlinkError, match=expected):
        crownlink.link(scans, **settings)


def test_a_folder_without_results_is_named(tmp_path):
    with pytest.raises(crownlink.CrownlinkError, match="holds no crownlink results"):
        crownlink.open_results(tmp_path)


def test_ids_come_back_as_they_were_written(tmp_path):
    table = pd.DataFrame(
        {"scan_a": "2015", "id_a": ["007", "=1+1", "NA"], "lost": [0.5, np.nan, 1]}
    )
    write_csv(tmp_path / "table.csv", table)
    pd.testing.assert_frame_equal(read_result_table(tmp_path / "table.csv"), table)
