"""A whole run on a stand that was felled, with imagery, stems and competition."""

import re

import numpy as np
import pandas as pd
import pytest
from browser import check_page
from runs import run
from seeds import generator
from sites import SOUTH, WEST, write_tif

import crownlink

pytestmark = pytest.mark.slow


def test_a_clear_cut_is_a_result(tmp_path):
    rng = generator(1)
    tops = 5 + 10 * np.indices((8, 8)).reshape(2, -1).T + rng.uniform(-1, 1, (64, 2))
    tall = rng.uniform(12, 28, 64)
    x, y = np.meshgrid(np.arange(0.25, 80, 0.5), np.arange(79.75, 0, -0.5))
    distance = np.hypot(x[..., None] - tops[:, 0], y[..., None] - tops[:, 1])
    forest = np.where(distance < 3, tall * (1 - 0.1 * distance), 0).max(axis=-1)
    scans = []
    for name, year, canopy in (("a", 2015, forest), ("b", 2020, 0 * forest)):
        colours = np.where(canopy[..., None] > 0, (60, 115, 55), (150, 130, 100))
        image = rng.normal(colours, 4).astype(np.uint8).transpose(2, 0, 1)
        files = {
            key: write_tif(tmp_path / f"{name}_{key}.tif", values, north=SOUTH + 80, cell=0.5)
            for key, values in (("chm", canopy), ("imagery", image))
        }
        scans.append({"name": name, "date": f"{year}-07-10", **files})
    stems = pd.DataFrame({"x": WEST + tops[:, 0], "y": SOUTH + tops[:, 1], "dbh": 2 * tall})
    stems.to_csv(tmp_path / "stems.csv", index=False)
    config = {
        "name": "cut",
        "scans": scans,
        "field": {"stems": "stems.csv", "date": "2015-08-01"},
        "covariates": {"competition": ["lnv"]},
        "linkage": {"chains": 1},
        "growth": {"draws": 2, "methods": ["la"]},
    }
    printed = run(tmp_path, config, "all", "draws")

    results = crownlink.open_results(tmp_path / "results/cut")
    means = results.table("stand").query("scan_b == 'b'").set_index("quantity")["mean"]
    assert means[["fallen", "ingrown", "canopy_change"]].tolist() == [64, 0, -1]
    assert set(results.table("tree_scans").query("scan == 'b'")["state"]) == {"fallen"}
    budget = results.table("budget").set_index("component")["mean"]
    assert budget["fall"] == pytest.approx(-forest.mean() * 1e4 / 5, rel=0.01)
    assert set(results.not_fitted) == {"volume", "height", "fall", "mortality", "la_skew_t"}
    (warning,) = results.warnings
    assert warning.startswith("Scan 'b' has no trees")

    check_page(results.folder / "report.html")
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    words = re.sub(r"<(script|style|pre).*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    for text in (
        words,
        printed[printed.index("What happened here?") : printed.index("Results are")],
    ):
        assert "The canopy lost 100% of its volume." in text and "All 64 trees fell." in text
        assert "were not fitted. No tree stands in two scans" in text
        assert not re.search(r"\b(nan|inf)\b", text, re.IGNORECASE)
