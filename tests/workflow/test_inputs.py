import re
import subprocess
import sys

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
import shapely
import yaml
from browser import check_page, opened
from point_sites import point_site
from runs import planned_rules, run, summary
from seeds import generator
from shared_data import ROOT
from sites import (
    SOUTH,
    UTM,
    WEST,
    cell_centres,
    cone_cloud,
    cone_heights,
    slope,
    write_las,
    write_tif,
)

import crownlink

pytestmark = pytest.mark.slow


def test_three_tables_with_a_mask_and_terrain_under_awkward_names(tmp_path):
    folder, rng = tmp_path / "forêt d'essai $HOME", generator(1)
    folder.mkdir()
    places, volume = rng.uniform(0, 200, (700, 2)), rng.lognormal(5, 0.7, 700)
    growth, scans = 6 * volume / (100 + volume), []
    for year in (2020, 2010, 2014):
        x, y = (places + rng.normal((WEST, SOUTH), 0.1, places.shape)).T
        later = volume + (year - 2010) * (growth + rng.normal(0, 0.3, 700))
        table = pd.DataFrame({"id": [f"={i}" for i in range(700)], "x": x, "y": y, "volume": later})
        table.to_csv(folder / f"été {year}.csv")
        scans.append({"name": f"été {year}", "date": year, "trees": f"été {year}.csv"})
    x, y = np.meshgrid(np.arange(1, 200, 2), np.arange(199, 0, -2))
    raster = {"north": SOUTH + 200, "cell": 2}
    config = {
        "name": "mon site",
        "crs": UTM,
        "scans": scans,
        "mask": write_tif(
            folder / "mask.tif", (np.hypot(x - 99, y - 99) > 20).astype("u1"), **raster
        ),
        "covariates": {
            "terrain": ["elevation"],
            "elevation": write_tif(folder / "dem.tif", slope(x, y), **raster),
        },
        "linkage": {"chains": 2, "iterations": 300},
        "growth": {"draws": 3, "ratio_bounds": None},
    }
    run(folder, config)
    results = folder / "results/mon site"
    assert "tx[été 2020]" in summary(results, "linkage").index
    links = pd.read_csv(results / "linkage/links.csv").query("probability > 0.5")
    assert (links["id_a"] == links["id_b"]).mean() > 0.97 and links["id_a"].str.startswith(
        "'="
    ).all()
    estimates = summary(results, "growth")["mean"]
    assert estimates["mean_growth"] == pytest.approx(growth.mean(), rel=0.05)
    assert abs(estimates["beta[elevation]"]) < 0.15
    text = check_page(results / "report.html")
    assert "Read these before using the numbers" in text and "were supplied as tables" in text
    with opened(results / "report.html") as page:
        page.fill("#map-id", links["id_a"].iloc[0].removeprefix("'"))
        page.wait_for_selector("#map[data-scale]")
        page.press("#map-id", "Enter")
        assert page.locator("#map-tree .change").count() == 2
        assert not page.locator("#truth").count()


def test_a_bad_header_stops_the_run_before_any_decoding(tmp_path):
    config = point_site(tmp_path)
    (tmp_path / "2021.laz").write_bytes((tmp_path / "2021.laz").read_bytes()[:9000])
    printed = run(tmp_path, config, fails=True)
    assert "2021.laz cannot be read" in printed and "Traceback" not in printed
    assert not list(tmp_path.glob("results/site/logs/bin_points/*/*"))


def test_scans_that_do_not_overlap_are_refused_from_their_headers(tmp_path):
    config = point_site(tmp_path)
    write_las(tmp_path / "2021.laz", cone_cloud().eval("x = x + 5000"))
    assert "no area in common" in run(tmp_path, config, fails=True)
    assert not (tmp_path / "results/site/canopy").exists()


def test_a_shapefiles_volumes_replaced_by_older_ones_rerun_just_their_scan(tmp_path):
    def save(name, volumes):
        tops = geopandas.points_from_xy([WEST, WEST + 9], [SOUTH, SOUTH + 9])
        geopandas.GeoDataFrame({"volume": volumes}, geometry=tops, crs=UTM).to_file(tmp_path / name)

    save("older.shp", [3.0, 4.0])
    save("b.shp", [1.0, 2.0])
    save("a.gpkg", [0.5, 1.5])
    scans = [
        {"name": "a", "date": 2020, "trees": "a.gpkg"},
        {"name": "b", "date": 2021, "trees": "b.shp"},
    ]
    config = {"name": "site", "scans": scans}
    run(tmp_path, config, "trees", cores=1)
    first, second = (tmp_path / f"results/site/trees/{name}.parquet" for name in "ab")
    written = first.stat().st_mtime_ns
    (tmp_path / "older.dbf").replace(tmp_path / "b.dbf")
    run(tmp_path, config, "trees", cores=1)
    assert list(pd.read_parquet(second)["volume"]) == [3, 4]
    assert first.stat().st_mtime_ns == written


def test_a_users_config_replaces_the_demos(tmp_path):
    printed = run(tmp_path, {"name": "mine"}, fails=True)
    assert "has no 'scans'" in printed and "Traceback" not in printed
    printed = run(tmp_path, {**point_site(tmp_path), "growht": {}}, fails=True)
    assert "Did you mean 'growth'?" in printed and "Traceback" not in printed


def test_the_catalogs_entry_point_plans_the_demo(tmp_path):
    words = [sys.executable, "-m", "snakemake", "-s", ROOT / "workflow/Snakefile", "--dry-run"]
    assert "write_report" in subprocess.check_output(words, cwd=tmp_path, text=True)


def test_parsing_the_snakefile_imports_nothing_heavy(tmp_path):
    printed = run(tmp_path, None, "--dry-run", PYTHONPROFILEIMPORTTIME="1")
    imported = {line.split("|")[-1].strip() for line in printed.splitlines() if "|" in line}
    assert "pydantic" in imported
    assert not imported & {"numba", "matplotlib", "arviz", "arviz_stats", "rasterio"}


def test_as_a_module_it_checks_its_inputs_and_ends_with_its_warnings(tmp_path):
    """That is how snakedeploy and the workflow catalog use it."""
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(point_site(tmp_path, cone_cloud(1))))
    (tmp_path / "Snakefile").write_text(
        'configfile: "config.yaml"\n'
        f'module crownlink:\n    snakefile: "{ROOT}/workflow/Snakefile"\n    config: config\n'
        "use rule * from crownlink\n"
    )

    def printed():
        words = [sys.executable, "-m", "snakemake", "trees", "-c2", "--scheduler", "greedy"]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True).stderr

    write_las(tmp_path / "2021.laz", cone_cloud(1).eval("x = x + 5000"))
    assert "no area in common" in printed() and not (tmp_path / "results/site/canopy").exists()
    write_las(tmp_path / "2021.laz", cone_cloud(1, seed=2))
    closing = printed().rpartition("(100%) done")[2]
    assert "pulses per m²" in closing and "Results are in" in closing


def test_an_edit_to_a_vrts_source_reruns_its_scan(tmp_path):
    for name in "ab":
        write_tif(tmp_path / f"{name}.tif", cone_heights(*cell_centres()))
    rasterio.shutil.copy(tmp_path / "b.tif", tmp_path / "b.vrt", driver="VRT")
    scans = [
        {"name": "a", "date": 2020, "chm": "a.tif"},
        {"name": "b", "date": 2021, "chm": "b.vrt"},
    ]
    config, target = {"name": "site", "scans": scans}, "results/site/canopy/b.tif"
    run(tmp_path, config, target)
    assert not planned_rules(tmp_path, config, target)
    write_tif(tmp_path / "b.tif", 1.1 * cone_heights(*cell_centres()))
    assert planned_rules(tmp_path, config, target) == {"join_given_tiles"}


def test_diameters_with_species_and_treatments_but_no_heights(tmp_path):
    rng, odd = generator(2), "=<b>fir</b>"
    places, diameter = rng.uniform(0, 250, (1200, 2)), rng.lognormal(3.3, 0.4, 1200)
    species = rng.choice(["pine", odd], 1200, p=[0.7, 0.3])
    growth = 0.3 + 0.1 * (species == odd) + 0.05 * (places[:, 0] < 80) + rng.normal(0, 0.05, 1200)
    table = pd.DataFrame({"x": places[:, 0] + WEST, "y": places[:, 1] + SOUTH, "Species": species})
    table.assign(dbh=diameter).to_csv(tmp_path / "2010.csv")
    later = table.assign(dbh=diameter + 5 * growth, x=table["x"] + rng.normal(0, 0.1, 1200))
    later[rng.random(1200) > np.where(species == odd, 0.3, 0.05)].to_csv(tmp_path / "2015.csv")
    thinned = geopandas.GeoSeries([shapely.box(WEST, SOUTH, WEST + 80, SOUTH + 250)], crs=UTM)
    thinned.to_frame("geometry").assign(treatment="thinned").to_file(tmp_path / "stands.gpkg")
    config = {
        "name": "plot",
        "crs": UTM,
        "size": {"name": "diameter", "unit": "cm"},
        "scans": [
            {"name": year, "date": year, "trees": f"{year}.csv", "columns": {"volume": "dbh"}}
            for year in (2010, 2015)
        ],
        "covariates": {
            "columns": ["species"],
            "polygons": {"treatment": {"path": "stands.gpkg", "outside": "control"}},
            "interactions": [["species", "treatment"]],
        },
        "linkage": {"chains": 2, "iterations": 300},
        "growth": {"draws": 4},
    }
    printed = run(tmp_path, config)
    assert "Growth in diameter, cm a year" in printed and "looks at 'treatment'" in printed
    results = crownlink.open_results(tmp_path / "results/plot")
    found = results.table("volume").set_index("parameter")["mean"]
    names = [f"species={odd}", "treatment=thinned", f"species={odd}:treatment=thinned"]
    assert [found[f"beta[{name}]"] for name in names] == pytest.approx([0.1, 0.05, 0], abs=0.035)
    assert results.draws(outcome="fall")[f"beta[species={odd}]"].quantile(0.05) > 0.7
    with pytest.raises(crownlink.CrownlinkError, match=r"not fitted.*no heights"):
        results.table("height")
    with pytest.raises(crownlink.CrownlinkError, match="has no crowns"):
        results.crowns(2010)
    page = (results.folder / "report.html").read_text()
    shown = re.sub(r"<pre>.*</pre>", "", page, flags=re.DOTALL)
    assert "m³" not in shown + printed and odd not in page and "Risk of loss" in page
    check_page(results.folder / "report.html")

    by_baseline = {"draws": 4, "methods": ["ndm"], "outcomes": ["volume"]}
    assert "run_chain" not in planned_rules(tmp_path, {**config, "covariates": {}})
    run(tmp_path, {**config, "growth": by_baseline}, "growth")
    assert set(results.table("volume")["method"]) == {"ndm"}
    assert len(results.draws(model="spline")) == 2000
    assert not (results.folder / "growth/fall").exists()


def test_a_site_with_no_tree_in_any_scan_is_an_error(tmp_path):
    scan = {"name": "a", "date": 2020, "chm": write_tif(tmp_path / "a.tif", np.zeros((40, 60)))}
    printed = run(tmp_path, {"name": "site", "scans": [scan]}, "trees", fails=True)
    assert "No tree was found in any scan" in printed and "Traceback" not in printed
