import re

import geopandas
import pandas as pd
import pytest
import shapely
import yaml
from agreement import assert_all_agree
from browser import assert_is_sound, check_page, opened
from runs import run, summary
from seeds import shifted
from shared_data import ROOT, shared
from sites import extract

import crownlink
from crownlink.census.cautions import WITH_SNAGS
from crownlink.fitting.scores import mean_curve
from crownlink.fitting.storage import read_rows, read_setup
from crownlink.outcomes.families.growth import GrowthSpline, shares_below

pytestmark = pytest.mark.slow


def assert_converged(results, fits):
    assert summary(results, "linkage")["r_hat"].max() <= 1.01
    # On Chablais's 44 trees, about one short fit of height in 100 stays poor, and is reported.
    for outcome, least_sound in (("volume", 1), ("height", 0.95)):
        diagnostics = pd.read_csv(results / f"growth/{outcome}/fits.csv")
        assert len(diagnostics) == fits and diagnostics["sound"].mean() >= least_sound
    assert "made sound" not in (results / "warnings.txt").read_text()
    methods = pd.read_csv(results / "growth/fits.csv")["method"]
    assert methods.value_counts().to_dict() == {"la": fits, "ndm": 1, "pom": 1}


def shares_below_the_curve(results, outcome):
    """By fifth of the trees' sizes."""
    rows = read_rows(results / f"work/fits/la_spline/pilot/{outcome}/rows.parquet")
    model = read_setup(results / f"growth/{outcome}/la_spline_pilot.json", GrowthSpline).pilot.model
    typical = mean_curve(crownlink.open_results(results).draws(outcome=outcome)[::20], rows, model)
    return shares_below(rows, typical)


def assert_the_curve_halves_each_fifth(results, outcome):
    assert shares_below_the_curve(results, outcome) == pytest.approx([0.5] * 5, abs=0.1)


def census_of(results):
    table = crownlink.open_results(results).table("stand")
    return table.set_index(["zone", "scan_a", "quantity"]).sort_index()


def tile(year, kind):
    return str(shared(f"neon-soap/{year}/NEON_D17_SOAP_DP3_298000_4100000_{kind}.tif"))


def test_the_burnt_crop_lost_a_third_and_its_strips_differ(tmp_path):
    strips = [shapely.box(298300 + x, 4100500, 298400 + x, 4100900) for x in (0, 100, 200)]
    names = ["west", "middle", "east"]
    geopandas.GeoDataFrame({"unit": names}, geometry=strips, crs=32611).to_file(tmp_path / "z.shp")
    scans = [
        {"name": "2021", "date": "2021-07-12", "chm": tile(2021, "CHM")},
        {"name": "2023", "date": "2023-07-06", "chm": tile(2023, "CHM")},
    ]
    config = {
        "name": "burnt",
        "scans": scans,
        "domain": [298300, 4100600, 298600, 4100900],
        "linkage": {"chains": 2, "iterations": 200},
        "stand": {"zones": {"path": "z.shp", "column": "unit"}},
    }
    printed = run(tmp_path, config, "stand")
    assert "lost about a third of its volume" in printed and "compile_stan" not in printed
    results = crownlink.open_results(tmp_path / "results/burnt")
    census = census_of(results.folder).xs("2021", level="scan_a")
    mean, low, high = census.loc[("all", "canopy_change"), ["mean", "q05", "q95"]]
    assert mean == pytest.approx(-0.34, abs=0.01) and high - low < 0.2
    by_strip = census["mean"].unstack().loc[names]
    assert list(by_strip["area"]) == pytest.approx([3, 3, 3])
    assert list(by_strip["canopy_volume_change"]) == pytest.approx([-4600, -4500, -7600], abs=200)
    history = results.table("tree_scans").query("scan == '2021' and counted == 1")
    assert list(history["zone"].value_counts()[names]) == pytest.approx(by_strip["trees"], rel=0.05)
    with opened(results.folder / "stand/census.html") as page:
        rows = page.locator("#differences-1-table tbody tr").all_inner_texts()
        assert re.search(r"middle less east.*\t[23],\d+\n\([12],", rows[2], re.DOTALL)
        assert_is_sound(page, results.folder / "stand/census.html")

    # The same folder, with the later scan alone.
    alone = {**config, "scans": scans[1:], "covariates": {"competition": ["lnv"]}}
    assert "run the target 'stand'" in run(tmp_path, alone, fails=True)
    assert "Trees of 5 m or more on 9.00 ha" in run(tmp_path, alone, "stand")
    assert "9.00 ha" in check_page(results.folder / "stand/census.html")
    crowns = pd.read_parquet(results.folder / "trees/2023.parquet")
    tall = crowns.query("height >= 5 and 298300 <= x <= 298600 and 4100600 <= y <= 4100900")
    trees = census_of(results.folder).xs("trees", level="quantity")["mean"]
    assert trees["all", "2023"] == trees[names].sum() == len(tall)
    assert results.table("tree_scans")["counted"].sum() == len(tall)


def test_part_of_a_neon_tile(tmp_path):
    config = yaml.safe_load((ROOT / "config/examples/neon-soap.yaml").read_text())
    config["domain"] = [297300, 4103300, 297600, 4103600]
    config["growth"] = {"draws": 20}
    printed = run(tmp_path, config, "--config", f"data_dir={shared('neon-soap')}")
    results = tmp_path / "results/neon-soap"
    assert_converged(results, 20)
    assert geopandas.read_file(results / "domain.gpkg").area.item() == 90_000
    assert 0.1 < summary(results, "linkage").loc["sigma", "mean"] < 0.5
    assert 0 < printed.index("What happened here?") < printed.index("The typical tree")
    assert "cannot be told from none" in printed and "5% in volume" in printed
    assert census_of(results).loc[("all", "2021", "ingrowth_rate"), "mean"] < 0.015
    assert "plain mean" not in printed and "does not follow" not in printed
    assert_all_agree(results)
    smallest, second, *larger = shares_below_the_curve(results, "volume")
    assert [smallest, *larger] == pytest.approx([0.5] * 4, abs=0.1)
    if second != pytest.approx(0.5, abs=0.1):
        assert 0.5 < second < 0.65
        pytest.xfail(
            "a known misfit: the curve lies above 60% of the second fifth; see limitations"
        )


@pytest.mark.thorough
def test_three_dates_of_a_dying_stand_agree_on_every_tree(tmp_path):
    scans = [
        {
            "name": "2018",
            "date": "2018-06-11",
            "chm": tile(2018, "DSM"),
            "terrain": tile(2018, "DTM"),
            "imagery": tile(2018, "NDVI"),
        },
        {"name": "2021", "date": "2021-07-12", "chm": tile(2021, "CHM")},
        {"name": "2023", "date": "2023-07-06", "chm": tile(2023, "CHM")},
    ]
    config = {
        "name": "dying",
        "scans": scans,
        "domain": [298300, 4100600, 298500, 4100800],
        "covariates": {"competition": ["nd"]},
        "linkage": {"chains": 2, "iterations": 200},
        "growth": {"draws": 10, "methods": "la", "outcomes": "fall", "models": "linear"},
    }
    config["growth"]["effects_by_interval"] = True
    run(tmp_path, config)
    assert_all_agree(tmp_path / "results/dying")
    growth = census_of(tmp_path / "results/dying").xs(("all", "height_growth"), level=(0, 2))
    assert growth.at["2018", "mean"] > 0 > growth.at["2021", "q95"]
    assert list(growth["caution"]) == [f"{WITH_SNAGS}; methods differ", WITH_SNAGS]
    census = census_of(tmp_path / "results/dying").loc["all"]["mean"]
    assert census["2018", "fall_rate_dead"] > 3 * census["2018", "fall_rate_live"] > 0
    assert census["2018", "giving_growth"] < census["2018", "unbroken"]
    assert census[[("2018", "died"), ("2021", "dead"), ("2021", "fallen_dead")]].isna().all()
    assert "nd, more from 2021 than at first" in check_page(tmp_path / "results/dying/report.html")


def neon_trees(tmp_path, tile):
    paths = sorted(shared("neon-soap").glob(f"*/*_{tile}_CHM.tif"))
    return [extract(tmp_path, chm=[str(path)]).trees for path in paths]


def growth_and_loss(first, later):
    """Of these very trees, so without the doubt about other sites like theirs."""
    scans = [
        {"name": "a", "date": 2021, "trees": first},
        {"name": "b", "date": 2023, "trees": later},
    ]
    linkage = crownlink.link(scans, seed=shifted(1), chains=2, iterations=100, spatial=False)
    growth = crownlink.fit_growth(linkage, draws=8, spatial=False).summary.set_index("parameter")
    return growth.loc["mean_growth"], linkage.rates.query("rate == 'loss'").iloc[0]


def test_neon_growth_flips_with_the_dates_and_the_dying_stand_shows(tmp_path):
    first, later = neon_trees(tmp_path, "297000_4103000")
    (growth, loss), (backwards, _) = growth_and_loss(first, later), growth_and_loss(later, first)
    assert growth["q05"] > 0 and -backwards["mean"] == pytest.approx(growth["mean"], rel=0.15)
    decline, dieback = growth_and_loss(*neon_trees(tmp_path, "298000_4100000"))
    assert decline["q95"] < 0 and dieback["q05"] > 2 * loss["q95"]


def test_two_passes_over_chablais_with_default_settings(tmp_path):
    scans = [
        {"name": name, "date": year, "points": str(shared(f"lidar/chablais_pass_{name}.laz"))}
        for name, year in (("a", 2009), ("b", 2010))
    ]
    run(tmp_path, {"name": "chablais", "scans": scans})
    results = tmp_path / "results/chablais"
    assert_converged(results, 100)
    shift = summary(results, "linkage").loc[["tx[b]", "ty[b]"], "mean"]
    assert shift.abs().max() < 0.3
    stored, census = crownlink.open_results(results), census_of(results).loc["all", "a"]
    assert any(re.search("flights: in height.*in volume", line) for line in stored.warnings)
    changes = census.loc[["height_growth", "volume_growth", "canopy_change", "biomass_change"]]
    assert (changes["q05"] < 0).all() and (changes["q95"] > 0).all()
    # From each pass's own ground it is 0.27 m.
    assert census.at["height_growth", "mean"] == pytest.approx(0.2, abs=0.02)
    assert census.at["fallen", "mean"] + census.at["ingrown", "mean"] < 2
    plain = stored.table("trees").query("status == 'fitted'")["annual_growth"].mean()
    growth = summary(results, "growth").loc["mean_growth"]
    assert growth["q05"] < plain < growth["q95"]
    for name, fate in (("a", "lost"), ("b", "new")):
        tall = pd.read_parquet(results / f"trees/{name}.parquet").query("height > 20")
        assert stored.table("fates").query("scan == @name").merge(tall)[fate].mean() < 0.1


@pytest.mark.thorough
def test_three_censuses_of_scbi_with_its_rasters(tmp_path):
    scans = [
        {
            "name": year,
            "date": year,
            "trees": f"stems_{year}.csv",
            "columns": {"volume": "basal_area_cm2"},
        }
        for year in (2008, 2013, 2018)
    ]
    config = {
        "name": "scbi",
        "data_dir": str(shared("scbi")),
        "crs": "EPSG:26917",
        "domain": [747450, 4308700, 747650, 4308900],
        "scans": scans,
        "size": {"name": "basal area", "unit": "cm²"},
        "covariates": {"rasters": {"wetness": "wetness.tif", "elevation": "elevation.tif"}},
        "linkage": {"iterations": 500},
        "growth": {"draws": 4},
    }
    assert "pom is left out" in run(tmp_path, config)
    shifts = summary(tmp_path / "results/scbi", "linkage")["mean"]
    assert list(shifts[["tx[2013]", "ty[2013]", "tx[2018]", "ty[2018]"]]) == pytest.approx(
        [0.4, -0.3, -0.2, 0.5], abs=0.15
    )
    assert pd.read_csv(tmp_path / "results/scbi/growth/volume/fits.csv")["sound"].all()
    assert_the_curve_halves_each_fifth(tmp_path / "results/scbi", "volume")
    assert "pom is left out" in (tmp_path / "results/scbi/report.html").read_text()
    history = crownlink.open_results(tmp_path / "results/scbi").table("tree_scans")
    assert set(history["state"].dropna()) == {"standing"} and history["falls"].isna().all()
    assert history["lost"].sum() > 0
