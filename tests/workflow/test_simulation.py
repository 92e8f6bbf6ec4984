import numpy as np
import pandas as pd
import pytest
from runs import run
from seeds import generator
from sites import SOUTH, UTM, WEST, write_tif

pytestmark = pytest.mark.slow


def test_one_cell_of_the_papers_study(tmp_path):
    plan = {"densities": [0.04], "noise": [0.35], "datasets": 4, "draws": 4, "batch_size": 2}
    printed = run(tmp_path, {"name": "study", "simulation": plan}, "simulation")
    results = tmp_path / "results/study"
    scores = pd.read_csv(results / "simulation/linkage.csv")
    assert list(scores)[:7] == [
        "density",
        "noise",
        "alpha",
        "method",
        "dataset",
        "precision",
        "recall",
    ]
    means = scores.groupby("method")[["precision", "recall"]].mean()
    np.testing.assert_allclose(means.loc[["la", "ndm"]], [[0.965, 0.93], [0.875, 0.995]], atol=0.04)
    assert means.loc["demographic"].min() >= 0.99

    coverage = pd.read_csv(results / "simulation/coverage.csv")
    assert list(coverage)[:8] == [
        "density",
        "noise",
        "alpha",
        "method",
        "parameter",
        "coverage",
        "width",
        "datasets",
    ]
    widths = coverage.pivot_table("width", "parameter", "method")
    assert len(widths) == 9 and (widths["demographic"] / widths["tl"]).median() < 1.15
    assert coverage.query("method == 'tl'")["coverage"].mean() > 0.7
    assert "(0.77)" in (results / "figures/coverage_table.tex").read_text()
    for name in ("simulated_stand", "precision_recall"):
        assert (results / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    assert "demographic: f1 0.99" in printed or "demographic: f1 1.00" in printed
    assert "has no 'scans'" in run(tmp_path, {"name": "study"}, "linkage", fails=True)


def test_the_users_own_stand_with_three_scans(tmp_path):
    rng = generator(1)
    x, y = rng.uniform(0, 200, (2, 800))
    trees = {"east": x + WEST, "north": y + SOUTH, "volume": rng.lognormal(5, 0.8, 800)}
    pd.DataFrame(trees).to_csv(tmp_path / "my trees.csv")
    write_tif(
        tmp_path / "wet.tif", np.sin(np.indices((100, 100))[1] / 5), north=SOUTH + 200, cell=2
    )
    reference = {
        "trees": "my trees.csv",
        "columns": {"x": "east", "y": "north"},
        "rasters": {"wet": "wet.tif"},
    }
    plan = {"reference": reference, "noise": 0.3, "datasets": 1, "draws": 2, "scans": 3}
    plan |= {"methods": ["tl", "demographic"], "missed": 0.05}
    plan["truth"] = {"gamma": 100}  # among the volumes, or the data could not show the curve
    run(tmp_path, {"name": "own", "crs": UTM, "simulation": plan}, "simulation")
    estimates = pd.read_csv(tmp_path / "results/own/simulation/estimates.csv")
    assert estimates["density"].to_numpy() == pytest.approx(0.02, abs=0.003)
    wet = estimates.query("parameter == 'beta[wet]'")
    assert (
        len(wet) == 2 and ((wet["mean"] - 0.5).abs() < 4 * wet["sd"]).all() and wet["q05"].min() > 0
    )
    assert pd.read_csv(tmp_path / "results/own/simulation/coverage.csv")["published"].isna().all()
