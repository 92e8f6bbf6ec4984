import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import yaml
from seeds import generator
from shared_data import ROOT
from sites import SOUTH, UTM, WEST, cell_centres, cone_cloud, cone_heights, write_las, write_tif

from crownlink import __version__, cli
from crownlink.cli.check import check_inputs
from crownlink.cli.describe import describe_inputs
from crownlink.cli.locks import note_holder
from crownlink.config.files import locate_files
from crownlink.config.growth import Growth
from crownlink.config.site import parse_config
from crownlink.core.errors import InputError
from crownlink.linkage.records import gather_records

X, Y = generator(1).uniform(0, 40, (2, 100))
STAND = pd.DataFrame({"x": X + WEST, "y": Y + SOUTH, "volume": 10 + X})
GROWN = STAND.assign(volume=12 + X)
LOCAL = STAND.assign(x=X, y=Y)


@pytest.fixture
def crownlink(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and returns what it printed."""
    (tmp_path / "forêt d'essai").mkdir()
    monkeypatch.chdir(tmp_path / "forêt d'essai")

    def run(line, fails=False):
        status = cli.main(shlex.split(line))
        printed = "".join(capsys.readouterr())
        assert bool(status) == fails, printed
        return printed

    return run


@pytest.fixture
def passed_on(monkeypatch):
    """Snakemake's reading of each command line that it is handed."""
    from snakemake.cli import get_argument_parser

    calls = []
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    monkeypatch.setattr(
        "snakemake.cli.main", lambda words: calls.append(get_argument_parser().parse_args(words))
    )
    return calls


def table(name, trees):
    trees.to_csv(name, index=False)
    return {"trees": name}


def write_site(first=None, second=None, **keys):
    first, second = first or table("a.csv", STAND), second or table("b.csv", GROWN)
    scans = [{"name": "a", "date": 2019, **first}, {"name": "b", "date": 2023, **second}]
    config = {"name": "forêt", "scans": scans, **keys}
    Path("site.yaml").write_text(yaml.safe_dump(config, allow_unicode=True), encoding="utf-8")
    return config


def cut(path):
    Path(path).write_bytes(Path(path).read_bytes()[:-2000])
    return path


def empty_tif(name, side):
    corner = rasterio.Affine(1, 0, WEST, 0, -1, SOUTH + 40)
    layout = {"tiled": True, "blockxsize": 4096, "blockysize": 4096, "sparse_ok": True}
    rasterio.open(name, "w", "GTiff", side, side, 1, UTM, corner, "uint8", **layout).close()
    return name


def with_raster(path):
    return write_site(crs=UTM, covariates={"rasters": {"snow": path}})


def las(name):
    return write_las(name, cone_cloud(1))


def test_the_version_is_the_one_to_cite(capsys):
    with pytest.raises(SystemExit):
        cli.main(["--version"])
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]
    assert capsys.readouterr().out == f"crownlink {__version__}\n" and cited == __version__


def test_init_writes_a_config_that_check_describes(crownlink):
    Path("las 2015/west").mkdir(parents=True)
    write_las("las 2015/west/a.laz", cone_cloud(4))
    write_tif("chm_20190821.tif", cone_heights(*cell_centres(0.5)), west=WEST + 15, cell=0.5)
    tops = geopandas.points_from_xy(STAND["x"], STAND["y"], crs=UTM).to_crs(4326)
    geopandas.GeoDataFrame({"CANVOL2023": STAND["volume"]}, geometry=tops).to_file("tops.gpkg")
    assert "Fill in" not in crownlink("init '3 May 2023=tops.gpkg' 'las 2015' chm_20190821.tif")
    text = Path("site.yaml").read_text(encoding="utf-8")
    site = parse_config(yaml.safe_load(text))
    assert site.name == "forêt-d-essai" and site.scans[2].columns.volume == "CANVOL2023"
    assert [str(scan.date) for scan in site.scans] == ["2015", "2019-08-21", "2023-05-03"]
    assert not site.fits and site.answer == site.spline
    with_curves = re.sub(r"  models: .*\n", "", text)
    assert parse_config(yaml.safe_load(with_curves)).growth == Growth()

    points, canopy, trees, _ = crownlink("check").split("\n\n")
    assert "EPSG:32611" in points and "x 300000 to 300060" in points and "4.0 returns" in points
    assert "cells of 0.5 m" in canopy and re.search(r"overlap  (39|4[012])%", canopy)
    assert "EPSG:4326 (WGS 84), reprojected" in trees and "(100 trees)" in trees
    assert "exists" in crownlink("init 'las 2015' chm_20190821.tif", fails=True)

    every_option = re.sub(r"^# (?=\w+:|  )", "", text, flags=re.MULTILINE)
    assert parse_config(yaml.safe_load(every_option)).covariates.terrain == ("folded_aspect",)


def test_init_leaves_open_what_it_cannot_tell(crownlink):
    table("old.csv", STAND)
    table("2019_tile_2020.csv", GROWN.rename(columns={"volume": "size"}))
    printed = crownlink("init old.csv 2019_tile_2020.csv")
    assert printed.count("Fill in the date") == 2 and "column of volume" in printed
    assert "scans[0].date: is empty" in crownlink("check", fails=True)
    tiles = f"{las('2019_a.laz')} {las('2019_b.laz')}"
    assert "tiles of one scan" in crownlink(f"init --force {tiles}", fails=True)
    assert "no file or folder" in crownlink("init --force old.csv typo.csv", fails=True)


FAULTS = {
    "no area in common.*swapped": lambda: write_site(
        second=table("b.csv", GROWN.rename(columns={"x": "y", "y": "x"}))
    ),
    "'b' line up with those of scan 'a' only once x and y are swapped": lambda: write_site(
        table("a.csv", LOCAL), table("b.csv", LOCAL.assign(x=Y, y=X))
    ),
    r"a\.csv is in .* scales areas .* swapped": lambda: write_site(
        table("a.csv", STAND.rename(columns={"x": "y", "y": "x"})), crs=UTM
    ),
    r"b\.csv .* longitude and latitude": lambda: write_site(
        second=table("b.csv", STAND.assign(x=X / 1e5 - 119, y=Y / 1e5 + 37)), crs=UTM
    ),
    "both read 'a.csv'": lambda: write_site(second={"trees": "./a.csv"}),
    "scan 'b' are the very same": lambda: write_site(second=table("b.csv", STAND)),
    r"\(b\.laz\) is a copy of scan 'a'": lambda: write_site(
        {"points": las("a.laz")}, {"points": las("b.laz")}
    ),
    r"c\.laz is a copy of a\.laz": lambda: write_site(
        {"points": [las("a.laz"), las("c.laz")]}, crs=UTM
    ),
    "600 trees of scan 'b' stand in the 10 m square": lambda: write_site(
        second=table("b.csv", STAND.iloc[[0] * 600].assign(volume=np.arange(1, 601)))
    ),
    r"a\.laz cannot be read": lambda: write_site({"points": cut(las("a.laz"))}),
    r"a\.tif is shorter than its header says": lambda: write_site(
        {"chm": cut(write_tif("a.tif", cone_heights(*cell_centres())))}
    ),
    r"a\.tif\) hold only nodata": lambda: write_site(
        {"chm": write_tif("a.tif", np.full((40, 60), np.nan))}
    ),
    "40,000,000,000 cells, above the limit": lambda: write_site(
        {"chm": empty_tif("a.tif", 200_000)}
    ),
    "Scan 'a' would span .* far from the rest": lambda: write_site(
        {"chm": [empty_tif("a.tif", 9), write_tif("c.tif", np.ones((9, 9)), WEST + 1e6, 5e6)]}
    ),
    r"no area in common.*'snow' \(s\.tif\)": lambda: with_raster(
        write_tif("s.tif", np.ones((9, 9)), WEST + 900)
    ),
    r"s\.tif .* only nodata": lambda: with_raster(write_tif("s.tif", np.full((40, 60), -9999.0))),
}


@pytest.mark.parametrize("message", FAULTS)
def test_check_names_the_fault(crownlink, message):
    FAULTS[message]()
    assert re.search(message, crownlink("check", fails=True), re.DOTALL)


def test_a_run_checks_tables_as_it_starts(crownlink):
    config = write_site(second=table("b.csv", GROWN.assign(x=X)))
    with pytest.raises(InputError, match="no area in common"):
        check_inputs(locate_files(parse_config(config)))


def test_a_site_without_scans_has_nothing_to_check(crownlink):
    site = parse_config(write_site(mask="absent.tif")).model_copy(update={"scans": ()})
    check_inputs(site)
    assert describe_inputs(site) == "Site 'forêt' has no scans."


def test_check_reads_the_simulations_reference(crownlink):
    write_site(scans=[], simulation={"reference": table("own.csv", STAND)})
    assert f"trees on a square of {int(min(np.ptp(X), np.ptp(Y)))} m" in crownlink("check")
    write_site(scans=[], simulation={"reference": table("own.csv", STAND[:20])})
    assert "own.csv has" in crownlink("check", fails=True)


def test_the_linkage_refuses_copies_and_crowds():
    crowd = LOCAL.iloc[[0] * 501]
    for later, message in ((LOCAL, "very same"), (crowd, "501 trees of scan 2")):
        scans = [trees.assign(id=0, height=1.0) for trees in (LOCAL, later)]
        with pytest.raises(InputError, match=message):
            gather_records(scans, shapely.box(0, 0, 40, 40))


def test_check_takes_a_directory_and_overrides_and_shows_warnings(crownlink):
    write_site(second=table("b.csv", GROWN.assign(volume=[-1, *GROWN["volume"][1:]])))
    Path("work/data").mkdir(parents=True)
    for name in ("a.csv", "b.csv"):
        shutil.move(name, "work/data")
    printed = crownlink("check site.yaml -d work --config data_dir=data")
    assert "Warning: 1 rows have a volume of 0 or less" in printed and "(99 trees)" in printed


def test_run_passes_on_targets_and_options(crownlink, passed_on):
    assert "crownlink init" in crownlink("run", fails=True)
    write_site()
    shutil.copy("site.yaml", "other.yml")
    crownlink("run trees")
    crownlink("run --retries 2 other.yml trees linkage -n -c1 --config seed=2")
    crownlink("demo -d elsewhere")
    plain, full, demo = passed_on
    assert (plain.targets, plain.cores is None) == (["trees"], False)
    assert Path(plain.configfile[0]) == Path("site.yaml").absolute()
    assert Path(full.configfile[0]).name == "other.yml" and full.targets == ["trees", "linkage"]
    assert (full.retries, full.dryrun, full.cores, full.config) == (2, True, 1, ["seed=2"])
    assert not demo.configfile and Path(demo.directory).name == "elsewhere"
    assert Path(demo.snakefile).samefile(ROOT / "Snakefile")


def test_slips_on_the_command_line_get_one_line(crownlink, passed_on):
    assert "Did you mean 'trees'?" in crownlink("demo tress", fails=True)
    assert "no option --dryrn" in crownlink("demo --dryrn", fails=True)
    assert "Put targets before it" in crownlink("demo --config seed=2 trees", fails=True)
    crownlink("demo fit_pilot results/demo/report.html --config growth.priors.alpha=[1,2]")
    assert passed_on[0].config == ["growth={priors: {alpha: [1,2]}}"]
    write_site()
    assert "growth.draws: " in crownlink("check --config growth.draws=0", fails=True)
    assert "space after" in crownlink("check --config growth={draws:5}", fails=True)


def test_a_spreadsheets_own_headings_are_found_or_listed(crownlink):
    headings = ["TreeID", "Easting", "Northing", "Crown volume (m3)", "Height (m)"]
    for year, trees in ((2015, STAND), (2019, GROWN)):
        export = trees.assign(height=9.5).reset_index().set_axis(headings, axis=1)
        export.to_csv(f"trees {year}.csv", sep=";", decimal=",", index=False)
    write_site({"trees": "trees 2015.csv"})
    assert ", ".join(headings) in crownlink("check", fails=True)
    crownlink("init --force 'trees 2015.csv' '2249=trees 2019.csv'")
    columns = yaml.safe_load(Path("site.yaml").read_text("utf-8"))["scans"][0]["columns"]
    assert [columns[key] for key in ("id", "x", "y", "volume", "height")] == headings
    printed = crownlink("check")
    assert "see columns." not in printed and "2249, which is yet to come" in printed
    STAND.assign(**{"plot, row": 1}).to_csv("spaced.txt", sep=" ", index=False)
    write_site({"trees": "spaced.txt"})
    assert re.search(r"heights  none.*\n  ids      none", crownlink("check"))


def test_a_profile_is_the_users_or_else_the_workflows(crownlink, passed_on, monkeypatch, tmp_path):
    monkeypatch.setattr(cli.command, "workflow_folder", lambda: tmp_path)
    ours = tmp_path / "workflow/profiles/a-cluster"
    ours.mkdir(parents=True)
    (tmp_path / "Snakefile").touch()
    crownlink("demo --profile a-cluster")
    Path("a-cluster").mkdir()
    Path("a-cluster/config.yaml").write_text("jobs: 3")
    crownlink("demo --profile a-cluster")
    assert [call.profile for call in passed_on] == [[str(ours)], ["a-cluster"]]
    assert passed_on[0].cores is None and passed_on[0].show_failed_logs


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_snakemake_gets_the_config_in_utf8(crownlink, passed_on, encoding):
    config = write_site()
    Path("site.yaml").write_text(Path("site.yaml").read_text("utf-8"), encoding)
    crownlink("run")
    assert yaml.safe_load(Path(passed_on[0].configfile[0]).read_text("utf-8")) == config


@pytest.mark.slow
def test_a_lock_is_removed_only_if_its_run_is_surely_dead(crownlink):
    write_site()
    Path(".snakemake/locks").mkdir(parents=True)
    Path(".snakemake/locks/0.output.lock").write_text("results/forêt/trees/a.parquet\n", "utf-8")

    def run():
        command = [Path(sys.executable).with_name("crownlink"), "run", "trees", "-c1"]
        return subprocess.run(command, capture_output=True, text=True)

    job = [sys.executable, "-c", "input()", ".snakemake/scripts/run_chain.py"]
    with subprocess.Popen(job, stdin=subprocess.PIPE) as left_behind:
        assert run().returncode
        left_behind.communicate(b"\n")
    note_holder("forêt", has_remote_jobs=True)
    locked = run()
    assert locked.returncode and "once with --unlock" in locked.stderr
    note_holder("forêt", has_remote_jobs=False)
    assert "Its lock is removed" in run().stderr and not list(
        Path(".snakemake/locks").glob("*.lock")
    )
