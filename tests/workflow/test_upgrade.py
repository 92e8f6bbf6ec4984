"""A whole run as format 1 left it, with its two generated scans. It is never regenerated."""

import os
import tarfile
import time

import pandas as pd
import pytest
import yaml
from runs import planned_rules, run
from seeds import shifted
from shared_data import ROOT

import crownlink
from crownlink.config.growth import Selection
from crownlink.config.site import parse_config
from crownlink.growth.averaging import Averaging
from crownlink.growth.sample import linked_trees
from crownlink.growth.stand_files import read_stand
from crownlink.growth.storage import read_setup
from crownlink.linkage.checkpoints import read_draw

pytestmark = pytest.mark.slow

KEEP = ["--rerun-triggers", "mtime", "params", "input"]


@pytest.fixture
def old_run(tmp_path):
    """Its config, with its files unpacked as if it had ended yesterday."""
    with tarfile.open(ROOT / "tests/io/format-1/run.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
        earlier_by = max(member.mtime for member in archive) - (time.time() - 86_400)
        for member in archive:
            os.utime(tmp_path / member.name, (member.mtime - earlier_by,) * 2)
    return {"seed": 1, **yaml.safe_load((tmp_path / "site.yaml").read_text())}


def mean_growth(results):
    return results.table("growth").query("parameter == 'mean_growth'").set_index("model")


def test_it_opens_extends_its_chains_and_refits(old_run, tmp_path):
    results = crownlink.open_results(tmp_path / "results/stand")
    for name in ("links", "linkage", "fates", "rates", "growth", "account", "trees"):
        assert len(results.table(name))
    assert len(results.draws()) == len(results.draws("la", "linear")) == 400
    before = mean_growth(results)
    assert before.at["skew_t", "mean"] == pytest.approx(4.85, abs=0.005)

    stored = {file: file.read_bytes() for file in results.folder.glob("linkage/chains/*/*.npz")}
    longer = {**old_run, "linkage": {"chains": 2, "iterations": 250}}
    printed = run(tmp_path, longer, *KEEP)
    assert len(stored) == 2 and all(file.read_bytes() == was for file, was in stored.items())
    assert len(pd.read_parquet(results.folder / "linkage/traces.parquet")) == 2 * 250
    after = mean_growth(results)
    assert after["mean"].to_numpy() == pytest.approx(before["mean"], rel=0.15)
    assert len(results.table("budget")) and "fallen" in results.table("fates")
    for text in (
        printed,
        *(results.folder.joinpath(n).read_text() for n in ("warnings.txt", "report.html")),
    ):
        assert "run_chain" in text.partition("has changed since")[2][:400]


def test_its_pilots_tune_further_fits(old_run, tmp_path):
    folder = tmp_path / "results/stand"
    before = mean_growth(crownlink.open_results(folder))
    files = (
        str(folder / name) for name in ("linkage/records.parquet", "domain.gpkg", "covariates")
    )
    site = parse_config(old_run)
    selection = site.growth.model_dump(include=set(Selection.model_fields))
    stand = read_stand(*files, "", site.years, site.covariates.interactions, selection, {})
    linkages = [linked_trees(stand, read_draw(folder / "linkage/draws.npz", n)) for n in range(2)]
    for name in site.fits:
        setup = read_setup(folder / f"growth/{name}_pilot.json")
        averaging = Averaging.seeded(name, stand, shifted(1))
        fits = [averaging.fit(trees, n, setup, 300).fit for n, trees in enumerate(linkages)]
        found, stored = pd.concat(fit.draws for fit in fits), before.loc[name.model]
        assert abs(found["mean_growth"].mean() - stored["mean"]) < stored["sd"] / 2


def test_chains_of_the_old_default_length_are_kept(old_run, tmp_path):
    chains = tmp_path / "results/stand/linkage/chains"
    for stored in list(chains.glob("*/*.npz")):
        stored.rename(stored.with_name("0-2000.npz"))
    planned = planned_rules(tmp_path, {**old_run, "linkage": {"chains": 2}}, *KEEP)
    assert "summarise_linkage" in planned
    assert not planned & {"prepare_linkage", "run_chain", "finish_chains"}


def test_by_default_it_is_made_again(old_run, tmp_path):
    assert {"build_canopy", "run_chain", "fit_pilot"} <= planned_rules(tmp_path, old_run)
