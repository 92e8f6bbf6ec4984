"""Outside the usual suite: `make test-slurm`, on a machine that can submit jobs."""

import os
import shlex
import shutil

import pytest
from linking import small_site_in_blocks
from runs import run
from shared_data import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.slurm]


def test_a_small_site_in_blocks_through_slurm_gives_the_local_numbers(tmp_path):
    assert shutil.which("sbatch"), "This test needs Slurm."
    config = small_site_in_blocks(tmp_path)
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
        "linkage/blocks.csv",
        "linkage/rates.csv",
        "growth/volume/summary.csv",
        "growth/summary.csv",
    ):
        ours, theirs = ((folder / "results/site" / name).read_text() for folder in (local, cluster))
        assert ours == theirs
