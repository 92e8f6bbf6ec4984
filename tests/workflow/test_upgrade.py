"""Whole runs as each released format left them, of two generated scans. Never regenerate them."""

import os
import re
import tarfile
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml
from runs import planned_rules, run
from seeds import shifted
from shared_data import ROOT

import crownlink
from crownlink.analysis.fits import averaging_for
from crownlink.config.growth import Selection
from crownlink.config.site import parse_config
from crownlink.fitting.storage import read_setup, write_rows
from crownlink.history.history import history_of
from crownlink.history.stand import read_stand
from crownlink.linkage.checkpoints import read_draw
from crownlink.outcomes.common.papers_growth import PapersGrowth
from crownlink.paper.model import PaperModel

pytestmark = pytest.mark.slow

KEEP = ["--rerun-triggers", "mtime", "params", "input"]


@pytest.fixture(params=[1, 2])
def old_run(request, tmp_path):
    """Its config, with its files unpacked as if it had ended yesterday."""
    with tarfile.open(ROOT / f"tests/io/format-{request.param}/run.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
        earlier_by = max(member.mtime for member in archive) - (time.time() - 86_400)
        for member in archive:
            os.utime(tmp_path / member.name, (member.mtime - earlier_by,) * 2)
    return {"seed": 1, **yaml.safe_load((tmp_path / "site.yaml").read_text())}


def mean_growth(results):
    return (
        results.table("growth")
        .query("parameter == 'mean_growth' and method == 'la'")
        .set_index("model")
    )


def test_it_opens_extends_its_chains_and_refits(old_run, tmp_path):
    results = crownlink.open_results(tmp_path / "results/stand")
    for name in ("links", "linkage", "fates", "rates", "growth", "account", "trees"):
        assert len(results.table(name))
    assert len(results.draws()) == len(results.draws("la", "linear")) == 400
    before = mean_growth(results)
    stored = pd.read_csv(results.folder / "growth/summary.csv").query("parameter == 'mean_growth'")
    assert list(before["mean"]) == list(stored["mean"][:2])

    stored = {file: file.read_bytes() for file in results.folder.glob("linkage/chains/*/*.npz")}
    growth = {**old_run["growth"], "methods": ["la"], "outcomes": ["volume"]}
    longer = {**old_run, "linkage": {"chains": 2, "iterations": 250}, "growth": growth}
    printed = run(tmp_path, longer, *KEEP)
    assert len(stored) == 2 and all(file.read_bytes() == was for file, was in stored.items())
    assert len(pd.read_parquet(results.folder / "linkage/traces.parquet")) == 2 * 250
    after = mean_growth(results)
    assert after["mean"].to_numpy() == pytest.approx(before["mean"], rel=0.15)
    assert "build_canopy" not in re.findall(r"rule (\w+):", printed) and len(results.table("stand"))
    assert len(results.table("budget")) and "fallen" in results.table("fates")
    assert len(results.table("tree_scans")) == 2 * len(results.table("trees"))
    for text in (
        printed,
        *(results.folder.joinpath(n).read_text() for n in ("warnings.txt", "report.html")),
    ):
        assert "run_chain" in text.partition("has changed since")[2][:400]


def histories_in(folder, site):
    names = "linkage/records.parquet", "domain.gpkg", "covariates", "work/overlay.npz"
    paths = {Path(name).stem: str(folder / name) * (folder / name).exists() for name in names}
    files = SimpleNamespace(**paths, equations="", evidence="")
    selection = site.growth.model_dump(include=set(Selection.model_fields))
    stand = read_stand(files, site.years, site.covariates.interactions, selection, True, 0)
    return [history_of(stand, read_draw(folder / "linkage/draws.npz", n)) for n in range(2)]


def test_its_pilots_tune_further_fits(old_run, tmp_path):
    folder, site = tmp_path / "results/stand", parse_config(old_run)
    before = mean_growth(crownlink.open_results(folder))
    linkages = [PapersGrowth().rows(history) for history in histories_in(folder, site)]
    for name in site.fits[:2]:
        setup = read_setup(folder / f"growth/{name}_pilot.json", PaperModel)
        averaging = averaging_for(name, PapersGrowth(), site.growth, shifted(1))
        fits = [averaging.fit(rows, n, setup, 300).fit for n, rows in enumerate(linkages)]
        found, stored = pd.concat(fit.draws for fit in fits), before.loc[name.model]
        assert abs(found["mean_growth"].mean() - stored["mean"]) < stored["sd"] / 2


@pytest.mark.parametrize("old_run", [2], indirect=True)
def test_the_papers_model_is_given_the_same_rows_and_priors_as_it_was(old_run, tmp_path):
    """Stan's own draws differ between processors, so they are not compared."""
    folder, site = tmp_path / "results/stand", parse_config(old_run)
    sample = PapersGrowth().rows(histories_in(folder, site)[0]).sample
    write_rows(tmp_path / "rows.parquet", sample)
    stored = pd.read_parquet(folder / "work/fits/la_skew_t.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "rows.parquet"), stored, rtol=1e-9)
    model = read_setup(folder / "growth/la_skew_t_pilot.json", PaperModel).pilot.model
    ours = PaperModel.for_sample(sample, "skew_t", site.growth)
    assert vars(ours.priors) == pytest.approx(vars(model.priors))


@pytest.mark.parametrize("old_run", [1], indirect=True)
def test_chains_of_the_old_default_length_are_kept(old_run, tmp_path):
    chains = tmp_path / "results/stand/linkage/chains"
    for stored in list(chains.glob("*/*.npz")):
        stored.rename(stored.with_name("0-2000.npz"))
    planned = planned_rules(tmp_path, {**old_run, "linkage": {"chains": 2}}, *KEEP)
    assert "summarise_linkage" in planned
    assert not planned & {"prepare_linkage", "run_chain", "finish_chains"}


def test_by_default_it_is_made_again(old_run, tmp_path):
    assert {"build_canopy", "run_chain", "fit_pilot"} <= planned_rules(tmp_path, old_run)
