import pandas as pd

from scripts import run_script


def test_the_true_linkage_alone_gives_its_coverage_and_no_scores(tmp_path, caplog):
    cell = {"density": 0.04, "noise": 0.25, "alpha": 1.0, "dataset": [0, 1], "method": "tl"}
    estimate = {"parameter": "gamma", "truth": 12, "mean": 13, "q05": [10, 13], "q95": 15}
    pd.DataFrame({**cell, **estimate, "poor_fits": 0}).to_parquet(tmp_path / "e")
    pd.DataFrame(columns=[*cell, "precision", "recall", "f1"]).to_parquet(tmp_path / "l")
    tables = ("linkage", "estimates", "coverage", "accuracy", "coverage_table")
    out = {name: tmp_path / f"{name}.csv" for name in tables}
    run_script(
        "score_simulation",
        input={"linkage": [tmp_path / "l"], "estimates": [tmp_path / "e"]},
        output={**out, "precision_recall": tmp_path / "figure.png"},
        params={"is_as_published": True},
    )
    assert pd.read_csv(out["coverage_table"])["gamma"].item() == "0.50 (0.90)"
    assert pd.read_csv(out["accuracy"]).empty
    assert "Even with the true links, intervals cover only 50%" in caplog.text
