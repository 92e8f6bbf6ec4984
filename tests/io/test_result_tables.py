import numpy as np
import pandas as pd
import pytest

from crownlink.io.tables import read_result_table, write_csv


@pytest.mark.parametrize("rows", [0, 3, 7])
def test_a_table_written_in_parts_reads_back_whole(rows, tmp_path, monkeypatch):
    monkeypatch.setattr("crownlink.io.tables._ROWS_AT_ONCE", 3)
    table = pd.DataFrame({"id": [f"=é\n{row}" for row in range(rows)], "x": np.arange(rows) / 8})
    write_csv(tmp_path / "table.csv", table)
    assert read_result_table(tmp_path / "table.csv").to_dict("list") == table.to_dict("list")
