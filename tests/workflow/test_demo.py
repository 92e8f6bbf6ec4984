import doctest
import json
import os
import re
import shutil
import signal
import subprocess
import time

import arviz
import geopandas
import numpy as np
import pandas as pd
import pytest
from agreement import assert_all_agree
from browser import assert_is_sound, check_page, opened
from runs import DEMO_CONFIG, command, planned_rules, run, summary
from scipy.spatial import KDTree
from shared_data import ROOT

import crownlink
import crownlink.results
from crownlink import downstream
from crownlink.io.mosaic import read_raster
from crownlink.simulation.conifers import height_of
from crownlink.simulation.demo import WETNESS_ON_DEATH

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    run(folder, None)
    return folder


def copy_of_the_code(folder):
    """Returns the options that make a run use it."""
    for name in ("src", "scripts", "workflow", "envs", "config"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy2(ROOT / "Snakefile", folder)
    return {"root": folder, "PYTHONPATH": str(folder / "src")}


def lives_on(trees):
    """The rows of tree_scans.csv whose next interval is fitted for growth."""
    return trees.eval("near_edge == 0 and falls == 0") & (trees["dead"].shift(-1) < 0.5)


def test_recovers_the_truth(demo):
    truth = pd.read_csv(demo / "resources/demo/truth.csv").set_index("parameter")["value"]
    found = pd.concat(summary(demo / "results/demo", stage) for stage in ("linkage", "growth"))
    for name, value in truth.items():
        assert found.loc[name, "mean"] == pytest.approx(value, rel=0.25)
        assert found.loc[name, "q05"] * found.loc[name, "q95"] > 0
    assert found["r_hat"].max() < 1.02
    assert summary(demo / "results/demo", "linkage")["r_hat"].max() <= 1.01
    assert pd.read_csv(demo / "results/demo/growth/fits.csv")["sound"].all()


def test_result_files_keep_their_contract(demo):
    results = demo / "results/demo"
    columns = ["parameter", "mean", "sd", "q05", "q50", "q95", "r_hat", "ess_bulk"]
    assert list(pd.read_csv(results / "linkage/summary.csv")) == columns
    assert list(pd.read_csv(results / "growth/summary.csv"))[:10] == ["method", "model", *columns]
    trees = pd.read_parquet(results / "trees/2015.parquet")
    assert list(trees)[:5] == ["id", "x", "y", "height", "volume"]
    links = pd.read_csv(results / "linkage/links.csv")
    assert list(links) == ["scan_a", "id_a", "scan_b", "id_b", "probability"]
    assert (links["scan_a"] <= links["scan_b"]).all() and links["probability"].between(
        0.01, 1
    ).all()
    assert links.loc[links["scan_a"] == 2015, "id_a"].isin(trees["id"]).all()
    posterior = arviz.from_netcdf(results / "growth/la_skew_t.nc").posterior
    assert posterior["beta"].shape == (20, 200, len(posterior["covariate"]))
    assert posterior["gamma"].mean() == pytest.approx(
        summary(results, "growth").loc["gamma", "mean"]
    )
    provenance = json.loads((results / "provenance.json").read_text())
    assert (provenance["format_version"], len(provenance["inputs"])) == (2, 8)


def test_every_tree_is_accounted_for(demo):
    counts = pd.read_csv(demo / "results/demo/account.csv").set_index(["stage", "subject", "what"])
    counts = counts["count"].sort_index()
    for scan in ("2015", "2021"):
        assert counts["trees", scan, "trees"] == counts["linkage", scan].sum()
    trees = summary(demo / "results/demo", "linkage").loc["n_trees"]
    assert counts["growth", "la_skew_t"].sum() == pytest.approx(trees["mean"], abs=trees["sd"])


@pytest.mark.parametrize(
    ("edit", "reruns", "stays"),
    [
        ({"growth": {**DEMO_CONFIG["growth"], "size": "first"}}, "fit_pilot", "draw_linkages"),
        ({"growth": {**DEMO_CONFIG["growth"], "draws": 40}}, "fit_draws", "run_chain"),
        ({"domain": [327000, 4310000, 327150, 4310150]}, "build_canopy", "make_demo_site"),
        (
            {
                "scans": [
                    {**scan, "date": 2 * i + 2015} for i, scan in enumerate(DEMO_CONFIG["scans"])
                ]
            },
            "fit_pilot",
            "run_chain",
        ),
        (
            {
                "scans": [
                    {**scan, "imagery": {"path": scan["imagery"], "in_leaf": True}}
                    for scan in DEMO_CONFIG["scans"]
                ]
            },
            "take_census",
            "measure_colours",
        ),
        ({"stand": {"min_height": 10}}, "take_census", "fit_pilot"),
        ({"covariates": {}}, "prepare_covariates", "run_chain"),
        ({"linkage": {"model": "paper"}}, "run_chain", "find_crowns"),
        ({"growth": {**DEMO_CONFIG["growth"], "volumes": "crowns"}}, "fit_pilot", "overlay_scans"),
        ({"crowns": {"match_density": False}}, "build_canopy", "make_demo_site"),
        ({"crowns": {"window": 4}}, "find_crowns", "bin_points"),
        ({"crowns": {"resolution": 1}}, "build_canopy", "make_demo_site"),
    ],
)
def test_an_edit_reruns_what_it_affects(demo, edit, reruns, stays):
    planned = planned_rules(demo, {**DEMO_CONFIG, **edit})
    assert reruns in planned and stays not in planned


@pytest.mark.parametrize(
    ("file", "reruns", "stays"),
    [
        ("paper/stan/growth_fast.hpp", "fit_pilot", "draw_linkages"),
        ("linkage/demographic/priors.py", "run_chain", "find_crowns"),
        ("report/assets/map.js", "write_report", "fit_draws"),
    ],
)
def test_a_change_to_the_package_reruns_what_it_affects(demo, tmp_path, file, reruns, stays):
    pulled = copy_of_the_code(tmp_path)
    with (tmp_path / "src/crownlink" / file).open("a") as code:
        code.write("\n")
    planned = planned_rules(demo, DEMO_CONFIG, **pulled)
    assert reruns in planned and stays not in planned
    keep = ["--rerun-triggers", "mtime", "params", "input"]
    assert not planned_rules(demo, DEMO_CONFIG, *keep, **pulled)


def test_the_docs_outcome_is_added_in_one_file_and_refits_no_other_model(demo, tmp_path):
    pulled, site = copy_of_the_code(tmp_path / "code"), shutil.copytree(demo, tmp_path / "site")
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)
    (tmp_path / "code/src/crownlink/outcomes/crown_area.py").write_text(code[1])
    config = {
        **DEMO_CONFIG,
        "growth": {**DEMO_CONFIG["growth"], "outcomes": ["volume", "crown_area", "biomass"]},
    }
    printed = run(site, config, "--rerun-triggers", "mtime", "params", "input", **pulled)
    assert set(re.findall(r"wildcards: fit=(\w+)", printed)) == {"la_spline"}
    assert "Growth in crown area, m² a year" in printed
    assert "Growth in crown area" in (site / "results/demo/report.html").read_text()
    found = pd.read_csv(site / "results/demo/growth/crown_area/summary.csv").set_index("parameter")
    trees = pd.read_csv(site / "results/demo/tree_scans.csv")
    widening = -trees["crown_area"].diff(-1)[lives_on(trees)].mean() / 6
    assert found.at["mean_growth", "mean"] == pytest.approx(widening, rel=0.01)
    assert found.at["beta[wetness]", "q05"] > 0
    found = pd.read_csv(site / "results/demo/growth/biomass/summary.csv").set_index("parameter")
    gain = -trees["biomass"].diff(-1)[lives_on(trees)].mean() / 6
    assert found.at["mean_growth", "mean"] == pytest.approx(gain, rel=0.03)


def test_every_file_and_the_report_agree_on_each_trees_fate(demo):
    assert_all_agree(demo / "results/demo")


def test_the_baselines_agree_where_linking_is_easy(demo):
    growth = pd.read_csv(demo / "results/demo/growth/summary.csv").set_index(
        ["parameter", "method"]
    )
    means = growth.loc["mean_growth", "mean"]
    assert means["ndm"] == pytest.approx(means["la"], rel=0.03)
    # POM sees crowns rise but not widen, and is misled by the shift between the scans.
    assert means["pom"] < 0.6 * means["la"]


def test_the_best_linkage_matches_the_true_trees(demo):
    results = demo / "results/demo"
    trees = geopandas.read_file(results / "linked_trees.gpkg").query("status == 'fitted'")
    truth = pd.read_csv(demo / "resources/demo/true_trees.csv")
    truth = geopandas.GeoDataFrame(
        truth, geometry=geopandas.points_from_xy(truth.x, truth.y), crs=trees.crs
    )
    both = trees.sjoin_nearest(truth, max_distance=0.6)
    assert len(both) > 0.99 * len(trees) > 500
    assert both["annual_growth"].corr((both["later_volume"] - both["volume"]) / 6) > 0.85
    links = pd.read_csv(results / "linkage/links.csv").set_index(["id_a", "id_b"])["probability"]
    listed = links[list(zip(trees["id_2015"], trees["id_2021"], strict=True))]
    assert listed.to_numpy() == pytest.approx(trees["link_probability"].to_numpy())
    assert len(pd.read_csv(results / "linked_records.csv")) == len(
        pd.read_parquet(results / "linkage/records.parquet")
    )


def test_fall_ingrowth_and_breakage_are_the_true_ones(demo):
    results = crownlink.open_results(demo / "results/demo")
    truth = pd.read_csv(demo / "resources/demo/true_trees.csv")
    trees = results.table("trees")
    distance, nearest = KDTree(truth[["x", "y"]]).query(trees[["x", "y"]])
    found, true = trees["fate"].to_numpy(), truth["fate"].to_numpy()[nearest]
    for fate in ("fallen", "ingrowth"):
        assert np.mean(true[found == fate] == fate) > 0.9
        assert np.mean(found[(true == fate) & (distance < 1)] == fate) > 0.9
    assert np.mean(true[found == "broken"] == "broken") > 0.7

    rates = results.table("rates").query("size_class == 'all'").set_index("rate")
    fallen = (truth.dropna(subset="volume")["fate"] == "fallen").mean()
    assert (
        abs(rates.at["fall", "mean"] - (1 - (1 - fallen) ** (1 / 6))) < 2 * rates.at["fall", "sd"]
    )
    fates = results.table("fates").query("scan == '2015'")
    np.testing.assert_allclose(fates["fallen"] + fates["stands"], fates["lost"], atol=1e-9)


def test_the_census_is_the_true_one(demo):
    census = crownlink.open_results(demo / "results/demo").table("stand")
    census = census.query("scan_a == '2015'").set_index("quantity")
    truth = pd.read_csv(demo / "resources/demo/true_trees.csv")
    fates = truth["fate"].value_counts()
    # About half of the recruits stand too near a tall tree to make a top.
    tops = pd.read_parquet(demo / "results/demo/trees/2021.parquet")[["x", "y"]]
    recruits = (KDTree(tops).query(truth.query("fate == 'ingrowth'")[["x", "y"]])[0] < 1.5).sum()
    counts = [truth["volume"].count(), fates["fallen"], recruits, fates["broken"]]
    found = census.loc[["trees", "fallen", "ingrown", "broken"], "mean"]
    assert list(found) == pytest.approx(counts, rel=0.1, abs=5)
    grown = truth.query("fate == 'persisted' and not later_dead")
    rise = (height_of(grown["later_volume"]) - height_of(grown["volume"])).mean() / 6
    assert census.at["height_growth", "mean"] == pytest.approx(rise, abs=0.02)
    change = truth["later_volume"].sum() / truth["volume"].sum() - 1
    assert census.at["canopy_change", "mean"] == pytest.approx(change, abs=0.02)


def test_deaths_are_the_true_ones_and_go_with_dry_ground(demo):
    results = crownlink.open_results(demo / "results/demo")
    truth = pd.read_csv(demo / "resources/demo/true_trees.csv")
    fell, census = truth["fate"] == "fallen", results.table("stand")
    found = census.set_index(["scan_a", "quantity"])["mean"]
    counts = {
        ("2015", "dead"): truth["dead"],
        ("2021", "dead"): truth["later_dead"],
        ("2015", "died"): ~truth["dead"] & (fell | truth["later_dead"]),
        ("2015", "fallen_dead"): truth["dead"] & fell,
    }
    for key, trees in counts.items():
        assert found[key] == pytest.approx(trees.sum(), rel=0.15, abs=4)
    effect = results.table("mortality").set_index("parameter").loc["beta[wetness]"]
    assert WETNESS_ON_DEATH - 2 * effect["sd"] < effect["mean"] < -2 * effect["sd"]
    imagery = results.table("imagery")
    assert (imagery["right_live"] > 0.95 * imagery["labelled_live"]).all()
    assert imagery["right_dead"].sum() > 0.8 * imagery["labelled_dead"].sum() > 20
    dead = results.table("tree_scans").pivot(index="tree", columns="scan", values="dead").dropna()
    assert (dead["2015"] <= dead["2021"]).all()


def test_the_plots_check_the_fates_and_calibrate_biomass(demo):
    results = crownlink.open_results(demo / "results/demo")
    visits = results.table("field_visits")
    assert len(visits) > 200 and ((visits["status_b"] == "gone") != visits["stands"]).mean() > 0.97
    growth = visits[["field_height_growth", "height_growth"]].dropna().mean()
    assert growth.iloc[0] == pytest.approx(growth.iloc[1], abs=0.04)
    stems = pd.read_csv(demo / "resources/demo/stems.csv").query("date < '2016'")
    in_plots = (np.exp(-2.1364) * stems["dbh"] ** 2.3233).sum() / 1000 / (9 * 0.16)
    census = results.table("stand").query("scan_a == '2015'").set_index("quantity")
    assert census.at["biomass", "mean"] == pytest.approx(in_plots, rel=0.2)
    history = results.table("tree_scans")
    assert set(history["species"].dropna()) == {"Picea engelmannii"}
    assert (history["biomass"].notna() == (history["state"] == "standing")).all()


def test_the_budget_adds_up_to_the_true_change(demo):
    budget = crownlink.open_results(demo / "results/demo").table("budget")
    budget = budget.set_index("component")["mean"]
    truth = pd.read_csv(demo / "resources/demo/true_trees.csv").fillna(0)
    change = (truth["later_volume"] - truth["volume"]).groupby(truth["fate"]).sum() / 6 / 2.8**2
    assert budget.drop("total").sum() == pytest.approx(budget["total"])
    assert budget["growth"] == pytest.approx(change["persisted"], rel=0.06)
    assert budget["fall"] == pytest.approx(change["fallen"], rel=0.12)


def test_the_python_api_runs_as_written_and_gives_the_workflows_numbers(
    demo, tmp_path, monkeypatch
):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    like_tables = {**DEMO_CONFIG["growth"], "volumes": "crowns", "methods": ["la"]}
    scans = [{**scan, "imagery": None} for scan in DEMO_CONFIG["scans"]]
    config = {**DEMO_CONFIG, "scans": scans, "growth": like_tables}
    run(tmp_path, config, "growth", "results/demo/linked_trees.csv")
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL
    ):
        exec(code, names)
    for name in ("growth", "height"):
        ours, theirs = (
            table.set_index("parameter").loc[["beta[wetness]", "mean_growth"]]
            for table in (names[name].summary, names["results"].table(name))
        )
        assert ((ours["mean"] - theirs["mean"]).abs() < 2 * theirs["sd"]).all()
    links = names["linkage"].links.merge(names["results"].table("links"), on=["id_a", "id_b"])
    assert (
        len(links) > 800 and (links["probability_x"] - links["probability_y"]).abs().mean() < 0.005
    )
    ours, theirs = names["census"].summary, names["results"].table("stand")
    keys = ["zone", "scan_a", "quantity", "unit"]
    assert list(ours) == list(theirs) and (ours[keys].to_numpy() == theirs[keys].to_numpy()).all()
    assert len(names["posterior"]) == 20 * 200
    assert not (tmp_path / "results/demo/imagery").exists()


def test_the_spline_finds_the_typical_tree_and_the_trees_own_mean(demo):
    results = crownlink.open_results(demo / "results/demo")
    trees = results.table("tree_scans")[lives_on]
    for outcome in ("volume", "height"):
        growth, size = f"{outcome}_growth", outcome
        found = results.table(outcome).set_index("parameter")
        assert found.at["mean_growth", "mean"] == pytest.approx(trees[growth].mean(), rel=0.01)
        middling = trees[trees[size].rank(pct=True).between(0.35, 0.65)]
        assert found.at["typical_growth", "mean"] == pytest.approx(
            middling[growth].median(), rel=0.1
        )
        assert found.at["beta[wetness]", "q05"] > 0 > found.at["beta[snow]", "q95"]
        assert pd.read_csv(results.folder / f"growth/{outcome}/fits.csv")["sound"].all()
        posterior = arviz.from_netcdf(results.folder / f"growth/{outcome}/la_spline.nc").posterior
        assert posterior["typical_growth"].std() == pytest.approx(
            found.at["typical_growth", "sd"], rel=0.01
        )
        mapped = read_raster(results.folder / f"growth/{outcome}/observed.tif")
        x, y = trees[["x", "y"]].to_numpy().T
        medians = trees[growth].groupby([*mapped.grid.cell_of(x, y)]).transform("median")
        assert medians.corr(pd.Series(mapped.nearest(x, y), trees.index)) > 0.9
    hazard = results.table("fall").set_index("parameter").loc["typical_hazard"]
    rate = results.table("rates").query("rate == 'fall'").iloc[0]
    assert abs(hazard["mean"] - rate["mean"]) < 3 * hazard["sd"] + 0.3 * rate["mean"]
    assert set(results.table("checks")["outcome"]) == {"volume", "height", "fall", "mortality"}


def test_trees_and_crowns_open_as_geodataframes(demo):
    results = crownlink.open_results(demo / "results/demo")
    trees, crowns = results.trees(), results.crowns(2015).dropna(subset="tree")
    assert trees.crs == crowns.crs == "EPSG:32613" and len(crowns) > 500
    own_trees = trees.set_index("tree").loc[crowns["tree"]]
    assert (crowns.distance(own_trees, align=False) < 1).mean() > 0.99
    with pytest.raises(crownlink.CrownlinkError, match="no trees of scan '2016'"):
        results.crowns("2016")


def test_the_report_in_a_browser(demo):
    growth = pd.read_csv(demo / "results/demo/growth/volume/summary.csv").set_index("parameter")
    with opened(demo / "results/demo/report.html") as page:
        shown = [
            float(text.split()[0])
            for text in page.locator("#volume-growth .value").all_inner_texts()
        ]
        assert shown == pytest.approx(growth["mean"][["typical_growth", "mean_growth"]], abs=0.051)
        effects = page.inner_text("#outcome-effects-table")
        assert re.search(
            r"wetness(.*\nmore growth){2}.*\n.*\n.*less risk\nsnow.*\nless growth", effects
        )
        assert re.search(r"\d+ of 20\d on growth in height", page.inner_text("#random-rasters"))
        assert "hemmed in" in page.inner_text("#associations")
        assert "Spline" in page.inner_text("#scores-table")
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth > 500).length") == 12
        rows = [row.split("\t") for row in page.inner_text("#account-table").splitlines()]
        counts = [int(row[1].replace(",", "")) for row in rows[-7:]]
        assert rows[-7][0] == "Records in the linkage" and counts[0] == sum(counts[1:])
        assert re.search(
            r"higher wetness: more growth in crown volume, more growth in height.*\n"
            r".*higher snow: less growth in crown volume, less growth in height",
            page.inner_text("#associations"),
        )
        assert "east" in page.inner_text("#diagnostics")
        assert "east" not in page.inner_text("#answer")
        page.select_option("#map-colour", "fate")
        assert "Fallen" in page.inner_text("#map-keys")
        page.select_option("#map-canopy", "image 1")
        page.select_option("#map-colour", "dead 1")
        assert "Probability of being dead" in page.inner_text("#map-keys")
        assert re.search(r"living trees died", page.inner_text("#census"))
        for kind, low, high in (("dead", 80, 100), ("live", 0, 20)):
            shown = page.locator(f"#crowns-2-{kind} figcaption b").all_inner_texts()
            assert len(shown) == 8 and all(low <= int(text[:-1]) <= high for text in shown)
        for kind, before, after in (("fallen", "m³", "not seen"), ("ingrowth", "not seen", "m³")):
            panels = page.locator(f"#gallery-{kind} .panels > div").all_inner_texts()
            assert len(panels) == 8
            assert all(before in p for p in panels[::2]) and all(after in p for p in panels[1::2])
        page.locator("#gallery-sure a").first.click()
        page.wait_for_selector("#map[data-outlines-in-view]:not([data-outlines-in-view='0'])")
        assert re.search(r"Fallen \(% a year\).*Lost \(", page.inner_text("#turnover-table"))
        assert page.locator("#field svg").count() == 9 and "cancels" in page.inner_text("#biomass")
        assert "5% in volume" in page.inner_text("#flights")
        assert page.locator("main > section").first.get_attribute("id") == "census"
        assert re.search(r"Points\t12\t[56]\.\d", page.inner_text("#scans-table"))
        assert "Breakage\t−" in page.inner_text("#budget-table")
        assert "Dalponte" in page.inner_text("#methods")
        assert "not of one tree" in page.inner_text("#typical")
        assert page.inner_text("#fit-verdicts").count(": does not matter") == 7
        assert_is_sound(page, demo / "results/demo/report.html")
    for part in ("stand/census.html", "field/report.html"):
        check_page(demo / "results/demo" / part)


def test_the_report_has_the_truth_and_methods_for_all_that_was_done(demo):
    trees = pd.read_csv(demo / "resources/demo/true_trees.csv")
    with opened(demo / "results/demo/report.html") as page:
        rows = page.locator("#truth-table tbody tr").all_inner_texts()
        methods, works = page.inner_text("#methods"), page.locator(".works li").all_inner_texts()
        page.locator("#crowns-2-dead a").first.click()
        assert re.search(r"2021\tstanding.* (8\d|9\d|100)% dead", page.inner_text("#map-tree"))
        assert "EPSG:32613" in page.inner_text("#map-tree")
    true, found = {}, {}
    for answer, *cells, _, _ in (
        row.replace("−", "-").replace(",", "").split("\t") for row in rows
    ):
        found[answer], true[answer] = (float(re.match(r"-?[\d.]+", cell)[0]) for cell in cells)
    assert true["Fell"] == pytest.approx((trees["fate"] == "fallen").sum(), abs=4)
    assert true["Grew in"] == pytest.approx(found["Grew in"], abs=5)
    assert true["… its change for one sd of nd"] == 0
    near = [
        name for name in true if re.search("Trees|growth|Growth|of wetness|of snow$|shift", name)
    ]
    assert len(near) == 9
    assert [found[name] for name in near] == pytest.approx([true[name] for name in near], rel=0.25)
    for done in ("pit-free", "R-hat", "Imagery", "Field stems", "understorey", "within 15 m"):
        assert done in methods
    cited = set(re.findall(r"([\w-]+)(?: et al\.| and \w+) 20\d\d", methods.partition(works[0])[0]))
    assert cited | {"Drew", "Stan"} == {re.match(r"[\w-]+", work)[0] for work in works}


def test_snakemakes_own_report_has_the_captions(demo):
    run(demo, None, "--report", "snakemake-report.html")
    assert "distinct trees at each sweep" in (demo / "snakemake-report.html").read_text()


def test_the_docs_downstream_models_and_the_docstrings_examples_run_as_written(demo, monkeypatch):
    run(demo, None, "draws")
    page = (ROOT / "docs/downstream.md").read_text()
    (demo / "relative.stan").write_text(re.search(r"```stan\n(.*?)```", page, re.DOTALL)[1])
    monkeypatch.chdir(demo)
    pooled = []
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names := {})
        pooled.append(names["summary"].set_index("parameter").loc["wetness"])
    in_numpy, in_stan = pooled
    assert in_numpy["q05"] > 0
    assert in_stan["mean"] == pytest.approx(in_numpy["mean"], abs=0.15 * in_numpy["sd"])
    assert in_stan["sd"] == pytest.approx(in_numpy["sd"], rel=0.1)

    # The public functions' own examples, each of which may build on those before it.
    results, names = crownlink.results.Results, {}
    functions = [crownlink.link, crownlink.take_census, crownlink.fit_growth]
    functions += [crownlink.open_results, results.table, results.draws, results.trees]
    functions += [results.crowns, downstream.read_draws, downstream.fit_stan]
    for function in (*functions, downstream.widen, downstream.pool):
        examples = doctest.DocTestParser().get_doctest(function.__doc__, names, "", None, 0)
        failed, tried = doctest.DocTestRunner().run(examples, clear_globs=False)
        assert tried and not failed, function
        names = examples.globs


def test_scaling(demo):
    scaling = {
        "sides": [50, 80],
        "margins": [2, 20],
        "correlation_side": 80,
        "correlation_margins": 3,
    }
    run(demo, {**DEMO_CONFIG, "scaling": scaling}, "scaling")
    timing = pd.read_csv(demo / "results/demo/scaling/timing.csv")
    assert timing.groupby("sampler").size().to_dict() == {"production": 2, "textbook": 6}
    correlations = pd.read_csv(demo / "results/demo/scaling/correlations.csv")
    assert set(correlations["sampler"]) == {"3 m", "no box", "production"}
    assert correlations["correlation"].min() > 0.99
    assert (demo / "results/demo/figures/sweep_times.pdf").read_bytes().startswith(b"%PDF")


def test_an_unchanged_config_reruns_nothing(demo):
    assert not planned_rules(demo, DEMO_CONFIG)


@pytest.mark.thorough
def test_a_killed_and_extended_run_on_one_core_gives_the_same_numbers(demo, tmp_path):
    chains = tmp_path / "results/demo/linkage/chains"
    shorter = {**DEMO_CONFIG, "linkage": {"iterations": 300, "checkpoint_every": 200}}
    words = command(tmp_path, shorter, cores=1)
    with subprocess.Popen(words, stderr=subprocess.DEVNULL, start_new_session=True) as process:
        while len(list(chains.glob("*/*.npz"))) < 3 and process.poll() is None:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGKILL)
    assert not (tmp_path / "results/demo/linkage/summary.csv").exists()
    run(tmp_path, shorter, "linkage", cores=1)

    written = {file: file.stat().st_mtime_ns for file in chains.glob("*/*.npz")}
    rebatched = {**DEMO_CONFIG, "growth": {**DEMO_CONFIG["growth"], "batch_size": 7}}
    run(tmp_path, rebatched, "growth", cores=1)
    assert written == {file: file.stat().st_mtime_ns for file in written}
    segments = {file.name for file in chains.rglob("*.npz")}
    assert segments == {"0-200.npz", "200-300.npz", "300-500.npz", "further.npz"}
    outcomes = [f"growth/{outcome}/summary.csv" for outcome in ("volume", "height", "fall")]
    for name in (
        "linkage/links.csv",
        "linkage/summary.csv",
        "growth/summary.csv",
        "stand/summary.csv",
        *outcomes,
    ):
        ours, theirs = ((folder / "results/demo" / name).read_text() for folder in (tmp_path, demo))
        assert ours == theirs

    printed = run(
        tmp_path,
        {**DEMO_CONFIG, "linkage": {"iterations": 200, "checkpoint_every": 200}},
        "linkage",
    )
    assert not (tmp_path / "results/demo/provenance.json").exists()
    assert (tmp_path / "results/demo/outdated/growth/summary.csv").exists()
    assert "no longer follow" in printed and "What happened here" not in printed
