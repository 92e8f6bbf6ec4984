"""An edit to any key or any input outdates the results that follow from it, and no others."""

import copy
import os
import re
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml
from shared_data import ROOT
from snakemake.api import SnakemakeApi
from snakemake.logging import logger
from snakemake.persistence import RECORD_FORMAT_VERSION, MetadataRecord
from snakemake.settings.types import ConfigSettings, DAGSettings, OutputSettings, ResourceSettings
from snakemake.utils import update_config

from crownlink.cli.currency import Currency
from crownlink.config.files import input_files, locate_files
from crownlink.config.reference import _keys
from crownlink.config.site import Site, parse_config
from crownlink.core.errors import ConfigError

pytestmark = pytest.mark.slow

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
        {
            "name": "b",
            "date": 2018,
            "chm": "b.tif",
            "terrain": "dtm.tif",
            "crowns": {"path": "boxes.gpkg"},
        },
        {"name": "c", "date": 2021, "points": "c.laz", "pdal_pipeline": "pipeline.json"},
    ],
    "covariates": {
        "rasters": {"wet": {"path": "wet.tif"}},
        "polygons": {"soil": {"path": "soil.gpkg"}},
        "terrain": ["slope"],
        "elevation": "dem.tif",
    },
    "allometry": {"covariate": "soil"},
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
    "size": {"name": "crown volume", "unit": "m³"},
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
# What an edit has to outdate, by the longest start of its key. Without ..., the others must stay.
OUTDATES = {
    "": RESULTS,
    "seed": (LINKS, CENSUS, FITS),
    "mask": (LINKS, CENSUS, FITS),
    "scans[].date": (CENSUS, FITS),
    "scans[].sensor": (CENSUS, ...),
    "scans[].imagery": (CENSUS, FITS),
    "size": (CENSUS, FITS),
    "covariates": (FITS, ...),
    **{f"covariates.{kind}.<name>.unit": (...,) for kind in ("rasters", "polygons", "columns")},
    "linkage": (LINKS, CENSUS, FITS),
    "stand": (CENSUS,),
    "allometry": (CENSUS, ...),
    "field": (CENSUS, ...),
    "growth": (FITS,),
    "growth.spatial": (FITS, ...),
    "figures": (),
}
OF_FILE = {
    **dict.fromkeys(["a_rgb", "dead", "zones", "stems", "plots"], CENSUS),
    **dict.fromkeys(["wet", "soil", "dem"], FITS),
    "mask": LINKS,
}
# The first two say where results and inputs are, and the others have targets of their own.
NOT_OF_THESE_RESULTS = "name", "data_dir", "scaling", "simulation", "sensitivity"
# Other values for the keys whose defaults suggest none.
OTHER = yaml.safe_load("""
crs: EPSG:32611
biomass: [0.1, 2]
diameter: [0.5, 1]
field.columns.biomass: kg
field.columns.date: day
groups: {fir: gymnosperm}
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
answer: models
volumes: crowns
batch_size: 1
figures.covariates: [wet]
inset: [0, 0]
size.name: girth
""")


@contextmanager
def planned(config):
    """The workflow of this config, in the current folder, before any target is chosen."""
    with SnakemakeApi(OutputSettings()) as snakemake:
        parsed = snakemake.workflow(
            ResourceSettings(cores=1), ConfigSettings(config=config), snakefile=ROOT / "Snakefile"
        )
        workflow = parsed.dag(DAGSettings()).workflow_api._workflow
        workflow._prepare_dag(forceall=False, ignore_incomplete=True, lock_warn_only=True)
        currency = Currency(workflow)
        yield workflow, currency, currency.jobs_behind(workflow.globals["site_goals"]())


def pretend_to_run(config):
    """Leave the records that Snakemake keeps of each job."""
    with planned(config) as (workflow, _, jobs):
        records = workflow.persistence
        for job in jobs:
            record = MetadataRecord(
                rule=job.name,
                params=records._params(job),
                input=records._input(job),
                record_format_version=RECORD_FORMAT_VERSION,
            )
            for file in job.output:
                records._write_record(str(file), record)


def outdated(config):
    with planned(config) as (_, currency, jobs):
        files = [str(file) for job in currency.outdated_among(jobs) for file in job.output]
    return {name for name in RESULTS if any(f"results/site/{name}" in file for file in files)}


def lay_out(folder, config):
    """With a file for each that it names, and another for each to be changed to."""
    folder.mkdir()
    os.chdir(folder)
    for name in re.findall(r"\w+\.[a-z]+", str(config)):
        for each in (name, f"other_{name}"):
            Path(each).write_text(each)
    pretend_to_run(config)


def edits(config, key):
    """The config with this key changed, in each of the places where it could stand."""
    *steps, name = key.replace("[]", ".<name>").split(".")
    whole = parse_config(config).model_dump(mode="json")
    places = [((), whole)]
    for step in steps:
        places = [
            ((*path, each), section[each])
            for path, section in places
            for each in (
                [step]
                if step != "<name>"
                else section
                if isinstance(section, dict)
                else range(len(section))
            )
            if section[each] is not None
        ]
    for path, section in places:
        edited = inner = copy.deepcopy(config)
        for step in path:
            inner = inner[step] if isinstance(step, int) else inner.setdefault(step, {})
        inner[name] = other_value(key, name, section[name])
        if name == "area":  # all scans are measured in one way
            edited["scans"] = [{**scan, "columns": inner} for scan in edited["scans"]]
        try:
            if locate_files(parse_config(edited)) != locate_files(parse_config(config)):
                yield edited
        except ConfigError:  # the key does not apply there
            continue


def other_value(key, name, value):
    if key in OTHER or name in OTHER:
        return OTHER.get(key, OTHER.get(name))
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value + 1 if isinstance(value, int) else 1.1 * value or 0.1
    return f"other_{value[0] if isinstance(value, list) and value else value}"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CROWNLINK_CHECKOUT", "")
    monkeypatch.setattr("shutil.which", lambda name: name)  # no job runs, so PDAL is not needed
    monkeypatch.setattr(logger, "filters", [])


def test_every_key(tmp_path):
    keys = [key for key, _ in _keys(Site, "") if not key.startswith(NOT_OF_THESE_RESULTS)]
    for config in (SITE, TABLES):
        lay_out(tmp_path / str(len(keys)), config)
        assert not outdated(config)
        for key in list(keys):
            if edited := next(edits(config, key), None):
                keys.remove(key)
                expected = OUTDATES[max(filter(key.startswith, OUTDATES), key=len)]
                found = outdated(edited)
                assert found >= {PAGE, *expected} - {...}, key
                assert found == {PAGE, *expected} or ... in expected, key
    assert not keys


@pytest.mark.parametrize("config", [SITE, TABLES])
def test_every_input_though_its_time_stays(tmp_path, config):
    lay_out(tmp_path / "site", config)
    files = input_files(locate_files(parse_config(config)))
    assert len(files) == len(set(re.findall(r"\w+\.[a-z]+", str(config))))
    for file in map(Path, files):
        was, times = file.read_bytes(), file.stat()
        file.write_bytes(was[::-1])
        os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))
        assert outdated(config) >= {PAGE, OF_FILE.get(file.stem, TREES)}, file
        file.write_bytes(was)
    assert not outdated(config)


COMPARED = "results/site/sensitivity/summary.csv"
SETTINGS = {
    "canopy": {"crowns": {"resolution": 1}},
    "crowns": {"crowns": {"window": 5, "min_height": 3, "reach": 8}},
    "links": {"linkage": {"max_distance": 4}, "seed": 2},
    "equations": {"allometry": {"group": "gymnosperm"}},
    "census": {"stand": {"min_height": 9, "max_growth": 2, "flight_bias": {"height": 0.1}}},
}


def test_a_setting_shares_just_what_its_keys_leave_alone(tmp_path):
    """What it shares is a list, and the params of the site's own rules tell if that is right."""
    lay_out(tmp_path / "site", SITE)
    with planned({**SITE, "sensitivity": SETTINGS}) as (_, currency, _):
        jobs = currency.jobs_behind([COMPARED])
    for name, keys in SETTINGS.items():
        edited = copy.deepcopy(SITE)
        update_config(edited, keys)
        with planned(edited) as (_, currency, _):
            changed = currency.outdated_among(currency.jobs_behind([f"results/site/{CENSUS}"]))
        own = [job for job in jobs if job.name.endswith(f"__{name}")]
        read = {str(file) for job in own for file in job.input}
        # The domain is gathered with the trees, but follows from the ground that was scanned.
        stale = {str(f) for job in changed if "define_" not in job.name for f in job.output}
        assert stale and not read & stale, name
        again = {job.name.partition("__")[0] for job in own} - {job.name for job in changed}
        assert not again & {"bin_points", "find_crowns", "run_chain"} or name == "canopy", name


def test_the_comparison_is_outdated_by_its_settings_and_by_the_census(tmp_path):
    config = {**TABLES, "sensitivity": {"tall": {"stand": {"min_height": 9}}}}
    lay_out(tmp_path / "site", config)
    Path(COMPARED).parent.mkdir(parents=True)
    pretend_to_run(config)

    def is_outdated(**keys):
        with planned({**config, **keys}) as (_, currency, jobs):
            return "compare_settings" in [job.name for job in currency.outdated_among(jobs)]

    other = {"tall": {"stand": {"min_height": 12}}}
    assert is_outdated(sensitivity=other) and not outdated({**config, "sensitivity": other})
    assert is_outdated(seed=2)
    assert not is_outdated(growth={**config["growth"], "outcomes": ["height"]})
