"""The target `sensitivity`, from start to end."""

import numpy as np
import pandas as pd
import pytest
from browser import check_page
from runs import planned_rules, run
from sites import write_tif

import crownlink

pytestmark = pytest.mark.slow


def twin_tops(path, rise):
    """24 pairs of cones, 4 m apart: one tree to a wide window, and two to a narrow one."""
    x, y = np.meshgrid(np.arange(90) % 15, np.arange(60) % 15)
    taller, lower = (top - 3 * np.hypot(x - east, y - 7) for east, top in ((5, 16), (9, 15)))
    heights = np.maximum(taller, lower)
    return write_tif(path, np.where(heights > 1, heights + rise, 0).astype("f4"))


def test_a_wide_window_halves_the_count_and_leaves_the_growth(tmp_path):
    scans = [
        {"name": name, "date": year, "chm": twin_tops(tmp_path / f"{name}.tif", rise)}
        for name, year, rise in (("a", 2020, 0), ("b", 2022, 2))
    ]
    config = {
        "name": "twins",
        "scans": scans,
        "linkage": {"chains": 1, "warmup": 50, "iterations": 100},
        "sensitivity": {"10 m": {"crowns": {"window": 10}}},
    }
    results = tmp_path / "results/twins"
    printed = run(tmp_path, config, "sensitivity")
    assert "compile_stan" not in printed and "join_given_tiles__" not in printed
    assert "Trees in a: from 24 under '10 m' to 48 under 'base'" in printed
    assert "Growth in height: a gain, 1.0 m a year." in printed
    stored = crownlink.open_results(results)
    base = stored.table("sensitivity").query("setting == 'base'").drop(columns="setting")
    pd.testing.assert_frame_equal(base, stored.table("stand"))
    assert "Holds under every setting" in check_page(results / "stand/census.html")
    assert not planned_rules(tmp_path, config, "sensitivity")

    config["sensitivity"] = {"10 m": {"crowns": {"window": 11}}}
    assert "no longer follow" in run(tmp_path, config, "trees")
    page = (results / "stand/census.html").read_text()
    assert "Holds under every setting" not in page and "site.yaml sensitivity" in page
    assert not (results / "sensitivity/summary.csv").exists()
