"""The target `field`, on a real stem map."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from runs import run
from shared_data import shared

import crownlink

pytestmark = pytest.mark.slow

HALVES = {"west": [0, 0, 50, 100], "east": [50, 0, 100, 100]}


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_half_of_traunstein_gives_the_other_halfs_biomass(tmp_path):
    stems = pd.read_csv(shared("stem-maps/traunstein/stems.csv"))
    stems["biomass"] = np.exp(-2.1364) * stems["dbh_cm"] ** 2.3233
    stems["half"] = np.where(stems["x"] < 50, "west", "east")
    field = stems.groupby("half")["biomass"].sum() / 500
    boxes = [shapely.box(*box) for box in HALVES.values()]
    geopandas.GeoDataFrame({"zone": list(HALVES)}, geometry=boxes).to_file(tmp_path / "z.gpkg")
    scan = {"name": "a", "date": 2015, "points": str(shared("stem-maps/traunstein/cloud.laz"))}
    config = {"name": "t", "scans": [scan], "stand": {"zones": "z.gpkg"}}

    def biomass():
        table = crownlink.open_results(tmp_path / "results/t").table("stand")
        return table.query("quantity == 'biomass'").set_index("zone")

    assert "It is not calibrated" in run(tmp_path, config, "stand")
    assert biomass().at["all", "q05"] < field.mean() < biomass().at["all", "q95"]
    for known, other in (("west", "east"), ("east", "west")):
        stems[stems["half"] == known].to_csv(tmp_path / "stems.csv", index=False)
        survey = {
            "stems": "stems.csv",
            "plots": HALVES[known],
            "columns": {"id": "stem", "dbh": "dbh_cm"},
        }
        printed = run(tmp_path, {**config, "field": survey}, "field")
        assert "calibrated on field plots" in printed and "compile_stan" not in printed
        mean, low, high = biomass().loc[other, ["mean", "q05", "q95"]]
        assert mean == pytest.approx(field[other], rel=0.15)
        assert low < field[other] < high < 2 * low

    results = crownlink.open_results(tmp_path / "results/t")
    detection = results.table("field_detection").set_index("dbh_min")
    assert detection["stems"].sum() == (stems["half"] == "east").sum()
    share = detection["detected"] / detection["stems"]
    assert share[50] > 0.85 and share[0] < 0.1
    trees = (
        results.table("tree_scans")
        .dropna(subset="stem")
        .astype({"stem": int})
        .merge(stems, on="stem")
    )
    assert len(trees) > 50 and list(trees["dbh"]) == list(trees["dbh_cm"])
