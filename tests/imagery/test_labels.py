import geopandas
import numpy as np
import pandas as pd
import pytest
from dying import FRAME
from sites import SOUTH, UTM, WEST

from crownlink import CrownlinkError
from crownlink.analysis.labels import labels_of_crowns, labels_of_stems, read_labels
from crownlink.field.visits import Matched


def test_labels_come_from_a_table_or_a_layer_in_any_crs(tmp_path, caplog):
    table = pd.DataFrame({"X": WEST + np.arange(4.5, 8), "Y": SOUTH + 0.5})
    table["Label"] = ["Alive", "standing dead", "", "down"]
    table.to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    points = geopandas.points_from_xy(table["X"], table["Y"], crs=UTM)
    geopandas.GeoDataFrame(table[["Label"]], geometry=points).to_crs(4326).to_file(
        tmp_path / "a.gpkg"
    )
    for name in ("a.csv", "a.gpkg"):
        found = read_labels(str(tmp_path / name), FRAME).to_numpy() - [WEST, SOUTH, 0]
        np.testing.assert_allclose(found, [(4.5, 0.5, 0), (5.5, 0.5, 1)], atol=1e-3)
    assert "2 labels have no position, or are neither live nor dead" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,class\n1,2,dead\n", "no column 'status'"),
        ("x,y,status\n1,2,dead\n3,4,1\n", "line 3: the status '1' .* Write live or dead"),
        ("x,y,status\n1,2,\n", "no point with"),
    ],
)
def test_bad_labels_are_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(CrownlinkError, match=message):
        read_labels(str(tmp_path / "a.csv"), FRAME)


def test_a_point_labels_the_crown_that_the_image_shows_under_it():
    crowns = pd.DataFrame({"x": [0.0, 3, 20, 40], "radius": [1, 1, 4, 2]}, [7, 8, 9, 10])
    crowns = crowns.assign(y=0.0, shift_east=2.0, shift_north=0.0, lit_area=1.0)
    points = pd.DataFrame({"x": [2.2, 26, 42, 42, 60], "y": 0.0, "label": [1.0, 0, 1, 0, 1]})
    assert labels_of_crowns(points, crowns, "a.csv").to_dict() == {7: 1, 9: 0}


def test_a_stem_tells_of_another_date_only_as_death_goes_one_way():
    visits = [("dead", 2015), ("live", 2015), ("dead", 2021), ("live", 2021), ("live", 2018)]
    stems = pd.DataFrame(visits, columns=["status", "date"]).assign(stem=list("abcde"), scan="a")
    stems["date"] = pd.to_datetime(stems["date"].astype(str) + "-08-01")
    matches = stems[["stem", "scan"]].assign(row=range(5), probability=[1, 1, 1, 1, 0.6])
    records = pd.DataFrame({"row": range(4, -1, -1), "scan": 0})

    def labels(stems):
        return labels_of_stems(
            Matched(stems, matches, None), records, ["a"], "2018-07-01"
        ).to_dict()

    assert labels(stems) == {4: 1, 1: 0}
    assert labels(stems.assign(status="live")) == {}
