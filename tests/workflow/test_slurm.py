"""Outside the usual suite: `make test-slurm`, on a machine that can submit jobs."""

import os
import shlex
import shutil

import pandas as pd
import pytest
from runs import run
from seeds import generator
from shared_data import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.slurm]


def test_a_small_site_through_slurm_gives_the_local_numbers(tmp_path):
    assert shutil.which("sbatch"), "This test needs Slurm."
    rng = generator(1)
    places, volume = rng.uniform(0, 150, (2, 600)), rng.lognormal(5, 0.7, 600)
    scans = []
    for year in (2015, 2019):
        x, y = rng.normal(places, 0.3)
        pd.DataFrame({"x": x, "y": y, "volume": volume}).to_csv(tmp_path / f"{year}.csv")
        scans.append({"name": year, "date": year, "trees": str(tmp_path / f"{year}.csv")})
        volume = volume + 30 * volume / (volume + 100) + rng.normal(0, 0.02 * volume)
    config = {"name": "site", "scans": scans, "linkage": {"chains": 2, "iterations": 500}}
    config["growth"] = {"methods": "la", "draws": 6, "batch_size": 3}
    local, cluster = tmp_path / "local", tmp_path / "cluster"
    local.mkdir()
    cluster.mkdir()

    run(local, config)
    options = shlex.split(os.environ.get("SLURM_OPTIONS", ""))
    printed = run(cluster, config, "--profile", ROOT / "workflow/profiles/slurm", *options)
    assert printed.count("has been submitted with SLURM jobid") >= 10
    assert (cluster / "results/site/report.html").exists()
    for name in (
        "linkage/links.csv",
        "linkage/summary.csv",
        "linkage/rates.csv",
        "growth/summary.csv",
    ):
        ours, theirs = ((folder / "results/site" / name).read_text() for folder in (local, cluster))
        assert ours == theirs
