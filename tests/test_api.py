import inspect

import numpy as np
import pandas as pd
import pytest

import crownlink
from crownlink import downstream
from crownlink.io.tables import read_result_table, write_csv
from crownlink.results import Results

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


def test_public_functions_document_their_arguments_results_and_use():
    public = [
        getattr(module, name) for module in (crownlink, downstream) for name in module.__all__
    ]
    public += [method for name, method in vars(Results).items() if not name.startswith("_")]
    functions = list(filter(inspect.isfunction, public))
    assert len(functions) == 12
    for function in functions:
        arguments = set(inspect.signature(function).parameters) - {"self"}
        for part in ("Returns:", ">>> ", *(f"{name}: " for name in arguments)):
            assert part in function.__doc__, (function, part)
