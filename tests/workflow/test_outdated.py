"""No result outlives what it was made from, whatever the target and the files' times."""

import copy
import os
import re
from contextlib import contextmanager
from pathlib import Path

import geopandas
import pandas as pd
import pytest
import yaml
from pyproj import Transformer
from runs import run
from shared_data import ROOT
from sites import SOUTH, UTM, WEST, cell_centres, cone_heights, write_tif
from snakemake import api
from snakemake.settings import types as settings

from crownlink.cli.currency import Currency
from crownlink.config.files import input_files

pytestmark = pytest.mark.slow


def table(path, shift=0.0, crs=UTM, volume=50):
    x, y = (axis.ravel() for axis in cell_centres(8))
    x, y = Transformer.from_crs(UTM, crs, always_xy=True).transform(x + WEST + shift, y + SOUTH)
    points = geopandas.points_from_xy(x, y)
    geopandas.GeoDataFrame(
        {"volume": volume + pd.RangeIndex(len(x))}, geometry=points, crs=crs
    ).to_file(path)


def test_an_older_file_in_another_crs_moves_all_scans_to_its_frame(tmp_path):
    table(tmp_path / "older.gpkg", crs="EPSG:32610")
    table(tmp_path / "a.gpkg")
    write_tif(tmp_path / "b.tif", cone_heights(*cell_centres()))
    scans = [
        {"name": "a", "date": 2020, "trees": "a.gpkg"},
        {"name": "b", "date": 2021, "chm": "b.tif"},
    ]
    config, tops = {"name": "site", "scans": scans}, tmp_path / "results/site/trees/b.gpkg"
    run(tmp_path, config, "trees")
    before = geopandas.read_file(tops, layer="tops")
    (tmp_path / "older.gpkg").replace(tmp_path / "a.gpkg")
    run(tmp_path, config, "trees")
    after = geopandas.read_file(tops, layer="tops")
    assert after.crs == "EPSG:32610"
    assert after.to_crs(UTM).distance(before.union_all()).max() < 1.5


def test_narrow_idle_and_failed_runs_leave_no_old_census(tmp_path):
    table(tmp_path / "a.gpkg")
    config = {"name": "site", "scans": [{"name": "a", "date": 2020, "trees": "a.gpkg"}]}
    results = tmp_path / "results/site"
    page, aside = results / "stand/census.html", results / "outdated/stand/census.html"
    run(tmp_path, config, "stand")
    (notes := results / "stand/notes.txt").write_text("The user's own.")
    os.utime(tmp_path / "a.gpkg")
    run(tmp_path, config, "trees", "--forcerun", "import_trees")
    assert page.exists()

    printed = run(tmp_path, {**config, "stand": {"min_height": 9}}, "trees")
    assert "Nothing to be done" in printed and "no longer follow" in printed
    assert aside.exists() and not page.exists() and not (results / "stand/summary.csv").exists()
    assert notes.exists() and (results / "domain.gpkg").exists()
    run(tmp_path, config, "stand")
    assert page.exists() and not aside.parents[1].exists()

    (tmp_path / "a.gpkg").write_text("damaged")
    run(tmp_path, config, "stand", fails=True)
    assert aside.exists() and not page.exists()


RASTER = {"path": "wet.tif"}
SITE = {
    "name": "site",
    "domain": "domain.gpkg",
    "mask": {"path": "mask.tif"},
    "scans": [
        {
            "name": "a",
            "date": 2015,
            "points": ["a.laz"],
            "imagery": {"path": "a_rgb.tif", "labels": "dead.csv"},
        },
        {"name": "b", "date": 2018, "chm": "b.tif", "terrain": "dtm.tif"},
        {"name": "c", "date": 2021, "points": "c.laz", "pdal_pipeline": "pipeline.json"},
    ],
    "covariates": {
        "rasters": {"wet": RASTER},
        "polygons": {"soil": {"path": "soil.gpkg"}},
        "terrain": ["slope"],
        "elevation": "dem.tif",
    },
    "stand": {"zones": {"path": "zones.gpkg"}},
    "field": {"stems": "stems.csv", "date": 2015, "plots": "plots.gpkg"},
    "linkage": {"chains": 1, "iterations": 100},
    "growth": {"draws": 2, "methods": ["la"]},
}
TABLES = {
    "name": "site",
    "scans": [
        {"name": name, "date": year, "trees": f"{name}.csv"}
        for name, year in (("a", 2015), ("b", 2018))
    ],
    "covariates": {"columns": {"kind": {}}},
    "linkage": SITE["linkage"],
    "growth": SITE["growth"],
}
TREES, LINKS, CENSUS, FITS, PAGE = RESULTS = (
    "trees/",
    "linkage/links.csv",
    "stand/summary.csv",
    "growth/summary.csv",
    "report.html",
)
# What an edit has to outdate, by the longest start of its key. Those that are not listed must stay.
OUTDATES = {
    "": RESULTS,
    "seed": (LINKS, CENSUS, FITS),
    "mask": (LINKS, CENSUS, FITS),
    "scans[].date": (CENSUS, FITS),
    "scans[].sensor": (CENSUS, ...),
    "scans[].imagery": (CENSUS, FITS),
    "size": (CENSUS, FITS),
    "covariates": (FITS,),
    **{f"covariates.{kind}.<name>.unit": () for kind in ("rasters", "polygons", "columns")},
    "linkage": (LINKS, CENSUS, FITS),
    "stand": (CENSUS,),
    "allometry": (CENSUS,),
    "field": (CENSUS, ...),
    "growth": (FITS,),
    "figures": (),
}
# Other values for the keys whose defaults suggest none.
OTHER = yaml.safe_load("""
crs: EPSG:32611
domain: [0, 0, 9, 9]
values: [2]
date: 2016
layer: other
where: {kind: fir}
normalise: ground
terrain_offset: 1
ignore_classes: [6]
ground_classes: [8]
height_field: dz
flown_between: [2015, 2015]
align_lines: false
snow: true
nodata: ground
zeros: ground
cell_size: 2
height_unit: foot
sensor: other
nir: 4
red: 4
green: 4
blue: 4
method: highest
thresholds: [0, 5]
max_edge: 2
smoothing: 3
chunk_size: 100
bands: [1]
reduce: mean
classes: true
outside: none
covariates.terrain: [elevation]
competition: [nd]
competition_radius: 10
interactions: [[wet, slope]]
model: paper
checkpoint_every: 50
max_growth: 2
stand.flight_bias.height: 0.1
stand.flight_bias.volume: 0.1
group: gymnosperm
covariate: wet
site_error: 0.3
dbh_unit: mm
live: [x]
dead: [x]
gone: [x]
equation: chave
ratio_bounds: [0.5, 2]
size: first
spread: constant
alpha: [1, 2]
gamma_max: 50
beta0_sd: 1
beta_sd: 1
tau_max: 9
methods: [la, ndm]
models: [linear]
outcomes: [height]
answer: paper
volumes: crowns
batch_size: 1
figures.covariates: [wet]
inset: [0, 0, 9, 9]
""")
