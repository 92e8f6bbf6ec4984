import datetime
import re

import pytest
import yaml
from shared_data import ROOT

from crownlink.config.files import input_files, locate_files
from crownlink.config.reference import with_current_tables
from crownlink.config.site import parse_config
from crownlink.config.study import study_of
from crownlink.config.yaml import check_yaml
from crownlink.core.errors import ConfigError

A = {"name": "a", "date": 2019, "trees": "a.csv"}
B = {"name": "b", "date": 2023, "trees": "b.csv"}


def site(**keys):
    return parse_config({"name": "site", "scans": [A, B], **keys})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"linkgae": {}}, "unknown key 'linkgae'. Did you mean 'linkage'?"),
        (
            {"growth": {"priors": {"Tau_max": 1}}},
            "growth.priors: unknown key 'Tau_max'. Did you mean 'tau_max'?",
        ),
        ({"scans": [A, {**B, "dat": 1}]}, "scans[1]: unknown key 'dat'"),
        ({"scans": [A, {**B, "name": "A"}]}, "two scans are named"),
        ({"scans": [A, {**B, "date": "2019-05-01"}]}, "share a date"),
        ({"scans": [A, {**B, "date": "01/02/2023"}]}, "scans[1].date: '01/02/2023' is not"),
        ({"scans": [A, {**B, "chm": "b.tif"}]}, "exactly one of"),
        ({"scans": [A, {**B, "normalise": "none"}]}, "'normalise' does not apply"),
        ({"scans": [A, {"name": "b", "trees": "b"}]}, "scans[1].date: is missing"),
        ({"scans": [A, {**B, "crowns": "b.gpkg"}]}, "measured in the scan's 'points' or 'chm'"),
        ({"name": "../up"}, "name: '../up' cannot be a name"),
        ({"name": 2019.10}, "Put it in quotes"),
        ({"domain": [0, 100, 0, 100]}, "The order is [xmin, ymin, xmax, ymax]"),
        ({"linkage": {"chains": 0}}, "linkage.chains: Input should be greater than or equal to 1"),
        ({"linkage": {"q": float("nan")}}, "linkage.q"),
        ({"linkage": "paper"}, "linkage: needs keys and values"),
        ({"linkage": {"iterations": 10}}, "runs only 40 sweeps"),
        ({"growth": {"ratio_bounds": [1.6, 0.9]}}, "[lower, upper]"),
        ({"covariates": {"competition": "nd"}, "growth": {"edge_buffer": 5}}, "fewer neighbours"),
        ({"growth": {"methods": ["la", "pom"]}}, "lists pom, which cannot run"),
        ({"growth": {"volumes": "footprint"}}, "needs points or rasters in every scan"),
        ({"figures": {"covariates": ["snow"]}}, "'snow', which is not a covariate"),
        ({"crowns": {"smoothing": 2}}, "must be odd"),
        ({"covariates": {"terrain": ["slope"]}}, "covariates.elevation"),
        ({"covariates": {"competition": ["nd"], "rasters": {"nd": "a.tif"}}}, "two covariates"),
        (
            {"covariates": {"competition": "lnv", "interactions": [["lnv", "lvn"]]}},
            "Did you mean 'lnv'?",
        ),
    ],
)
def test_faults_are_named(keys, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        site(**keys)


@pytest.mark.parametrize(
    ("dates", "years"),
    [
        ((2019, "2015"), 4),
        ((datetime.date(2015, 8, 7), 2021), 6),
        (("2020-02-29", 2021), 1 - 1 / 366),
        ((datetime.datetime(2021, 7, 12, 9), "2023/1/12"), 1.5),
    ],
)
def test_time_between_scans(dates, years):
    scans = [{**scan, "date": date} for scan, date in zip((A, B), dates, strict=True)]
    assert site(scans=scans).years == pytest.approx([0, years], abs=0.004)


def test_scans_are_put_in_order_and_short_forms_expand():
    parsed = site(scans=[{**B, "name": 2023}, A], crs=32611, crowns={"window": 5}, growth=None)
    assert [scan.name for scan in parsed.scans] == ["a", "2023"]
    assert (parsed.crs, parsed.crowns.window.slope, parsed.growth.draws) == ("EPSG:32611", 0, 100)
    assert site(name="fore\u0302t").name == "forêt"
    assert parse_config(parsed.model_dump(mode="json")) == parsed


def test_paths_globs_and_lists(tmp_path):
    folder = tmp_path / "données [1]"
    (folder / "deep").mkdir(parents=True)
    for name in ("a.csv", "b[1].csv", "deep/c.csv"):
        (folder / name).touch()
    scans = [A, {**B, "trees": ["b[1].csv", "**/c.*", "deep/c.csv"]}]
    found = input_files(locate_files(site(scans=scans, data_dir=folder)))
    assert found == [str(folder / name) for name in ("a.csv", "b[1].csv", "deep/c.csv")]
    for pattern, message in [
        ("*.txt", "no file matches"),
        ("deep", "is a folder"),
        ("*.csv", "both read"),
    ]:
        with pytest.raises(ConfigError, match=message):
            locate_files(site(scans=[A, {**B, "trees": pattern}], data_dir=folder))


def test_the_reference_is_current():
    page = (ROOT / "config/README.md").read_text()
    assert page == with_current_tables(page), "run `make docs`"


def test_every_config_in_the_docs_is_valid():
    texts = [path.read_text() for path in (ROOT / "config").rglob("*.yaml")]
    for page in (ROOT / "README.md", ROOT / "config/README.md"):
        texts += re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL)
    assert len([parse_config(yaml.safe_load(text)) for text in texts]) >= 4


@pytest.mark.parametrize(
    ("first", "second", "runs"),
    [
        ({}, {}, False),
        ({"trees": None, "chm": "a.tif"}, {}, False),
        ({}, {"trees": None, "chm": "b.tif"}, False),
        ({"columns": {"relative_change": "change"}}, {}, True),
        ({"trees": None, "points": "a.laz"}, {"trees": None, "chm": "b.tif"}, True),
    ],
)
def test_pom_runs_by_default_where_it_can_and_says_so_where_not(first, second, runs):
    parsed = site(scans=[{**A, **first}, {**B, **second}])
    assert parsed.methods == ["la", "ndm", *["pom"] * runs]
    assert any("pom is left out" in remark for remark in parsed.remarks) != runs


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("growth: {draws: 5}\nseed: 1\ngrowth: {samples: 100}", "line 3: 'growth' is given twice"),
        ("scans:\n  - name: 010", "line 2: YAML reads 010"),
        ("name: 2015_08", "reads 2015_08 as one number"),
    ],
)
def test_what_yaml_would_misread_is_refused(tmp_path, text, message):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(ConfigError, match=message):
        check_yaml(tmp_path / "site.yaml")


@pytest.mark.parametrize(
    ("growth", "answer"),
    [
        ({}, "la_spline"),
        ({"methods": "ndm"}, "ndm_spline"),
        ({"models": ["normal", "skew_t"]}, "la_normal"),
        ({"models": "normal", "answer": "spline"}, "la_spline"),
        ({"outcomes": ["height"]}, "la_skew_t"),
        ({"models": []}, "la_spline"),
        ({"models": [], "outcomes": ["height"]}, "la_spline"),
    ],
)
def test_the_spline_answers_unless_models_are_chosen(growth, answer):
    site = parse_config({"name": "a", "growth": growth})
    as_a_job_gets_it = parse_config(site.model_dump(mode="json"))
    assert str(site.answer) == str(as_a_job_gets_it.answer) == answer


def test_no_models_leaves_out_the_baselines_but_not_the_study():
    without = site(growth={"models": []})
    assert site().fits and site().remarks_on_baselines
    assert not without.fits and not without.remarks
    assert study_of(without) == study_of(site())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"growth": {"models": ["spline"]}}, "Remove it from 'models'"),
        ({"growth": {"models": [], "answer": "models"}}, "'models' is empty"),
        ({"growth": {"models": [], "outcomes": []}}, "nothing would be fitted"),
        ({"size": {"name": "diameter"}}, "needs its 'unit'"),
        ({"size": {"name": "diameter", "unit": "cm"}}, "'size' is for tree tables"),
        ({"covariates": {"columns": "species"}}, "covariates.columns reads tree tables"),
        ({"covariates": {"columns": ["a"], "polygons": {"A": "a.gpkg"}}}, "two covariates"),
        (
            {"covariates": {"rasters": {"a": {"path": "a", "classes": True, "reduce": "max"}}}},
            "classes cannot be combined",
        ),
    ],
)
def test_keys_for_outcomes_and_classes_are_checked(keys, message):
    scans = [{"name": year, "date": year, "chm": f"{year}.tif"} for year in (2015, 2019)]
    with pytest.raises(ConfigError, match=message):
        parse_config({"name": "a", "scans": scans, **keys})


def test_the_papers_analyses_stay_as_published():
    snodgrass = parse_config(yaml.safe_load((ROOT / "config/examples/snodgrass.yaml").read_text()))
    assert str(snodgrass.answer) == "la_skew_t" and not snodgrass.growth.outcomes
    assert not snodgrass.growth.spatial and not study_of(parse_config({"name": "a"})).form.spatial
