"""The wheel, away from the checkout. It borrows this environment's dependencies and Stan."""

import os
import re
import subprocess
import sys
import zipfile

import pytest
from runs import summary
from seeds import shifted
from shared_data import ROOT

pytestmark = pytest.mark.slow

# What the installed `crownlink` script does.
LAUNCH = """
import sys
from importlib.metadata import distribution
sys.exit(distribution("crownlink").entry_points["crownlink"].load()())
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site packages")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder)
    return folder


def test_it_carries_every_file_of_the_package_and_the_workflow(installed):
    places = {ROOT / "src/crownlink": installed / "crownlink"}
    for name in ("workflow", "scripts", "profiles", "envs"):
        places[ROOT / name] = installed / "crownlink/_workflow" / name
    for source, copy in places.items():
        for file in source.rglob("[!.]*"):
            if file.is_file() and file.suffix != ".pyc":
                assert (copy / file.relative_to(source)).read_bytes() == file.read_bytes()


@pytest.mark.thorough
def test_it_runs_the_demo(installed, tmp_path):
    # numba compiles afresh for a package in another folder, and the paper's model is the quicker.
    short = ["linkage={model: paper, chains: 2, iterations: 200}"]
    short += ["growth={draws: 2, methods: [la]}", f"seed={shifted(1)}"]
    done = subprocess.run(
        [sys.executable, "-c", LAUNCH, "demo", "--cores", "1", "--config", *short],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(installed)},
        capture_output=True,
        text=True,
    )
    assert not done.returncode, done.stderr[-5000:]
    log = next(tmp_path.glob(".snakemake/log/*.log")).read_text()
    assert str(installed / "crownlink/_workflow") in log and "Job stats" in log
    assert not re.search("SNAKEMAKE|Job stats|profile|\x1b", done.stderr)
    assert "\nStarting run_chain 1 0 200\n" in done.stderr and "jobid" not in done.stderr
    assert (tmp_path / "results/demo/report.html").exists()
    estimate = summary(tmp_path / "results/demo", "growth").loc["beta[wetness]", "mean"]
    assert estimate == pytest.approx(2, abs=0.7)


def test_its_conda_environments_get_the_package(installed, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path], check=True)
    workflow = installed / "crownlink/_workflow"
    path = f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"
    environment = {"PATH": path, "CROWNLINK_CHECKOUT": str(workflow)}
    subprocess.run(
        ["bash", workflow / "envs/crownlink.post-deploy.sh"], env=environment, check=True
    )
    version = [tmp_path / "bin/python", "-c", LAUNCH, "--version"]
    assert subprocess.check_output(version, cwd=tmp_path, text=True).startswith("crownlink ")
