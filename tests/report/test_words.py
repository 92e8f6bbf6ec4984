from dataclasses import fields, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from growing import model_of, simulated
from seeds import generator

from crownlink.config.site import parse_config
from crownlink.covariates.terms import Terms
from crownlink.io.tables import write_latex
from crownlink.report.associations import associations
from crownlink.report.findings import Findings, FittedModel
from crownlink.report.methods.text import methods_text
from crownlink.report.numbers import as_fact, briefly, rounded, with_interval
from crownlink.report.tables import effect_table

SCANS = [{"name": name, "date": year, "trees": name} for name, year in (("a", 2015), ("b", 2019))]


def fitted_model():
    draws = {"alpha": 1, "gamma": 100, "beta0": 10, "beta[a]": 4, "beta[b]": -2, "beta[a:b]": 1}
    z = np.linspace(-1, 1, 11)
    covariates = pd.DataFrame({"a": z, "b": z + 1, "a:b": z * (z + 1)})
    model = model_of(simulated(generator(1), 20))
    return FittedModel(
        pd.DataFrame([draws] * 3), model, np.full(11, 100.0), z, np.ones(11), covariates
    )


def findings_of(terms, covariates):
    site = parse_config({"name": "x", "covariates": covariates})
    empty = dict.fromkeys(field.name for field in fields(Findings))
    return Findings(
        **empty | {"site": site, "terms": terms, "fitted": {site.fits[0]: fitted_model()}}
    )


def two_rasters():
    rasters = {"a": {"path": "a", "unit": "days"}, "b": {"path": "b", "unit": "m"}}
    return findings_of(Terms({"a": (3, 25), "b": (0, 0.5)}, {}, [("a", "b")]), {"rasters": rasters})


def test_curves_set_covariates_to_percentiles_and_recompute_interactions():
    findings = two_rasters()
    values = findings.usual_values() | {"a": findings.usual_values(80)["a"]}
    curves = findings.main.curve_at(np.array([100.0, 300.0]), findings.terms.columns(values))
    np.testing.assert_allclose(curves[1], (10 + 4 * 0.6 - 2 * 1 + 0.6) * np.array([0.5, 0.75]))


def test_effects_are_in_the_users_units_for_a_median_tree():
    assert effect_table(two_rasters()).values.tolist()[:2] == [
        ["a", "10 days", "0.800", "2.00", "more growth"],
        ["b", "1 m", "−2.00", "−1.00", "less growth"],
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (rounded(12345.6), "12,346"),
        (rounded(-0.012345), "−0.0123"),
        (rounded(float("nan")), "–"),
        (with_interval(19.2552, 18.469, 20.057), "19.3 (18.5 to 20.1)"),
        (with_interval(-0.00001, -0.0231, 0.0109), "0.000 (−0.023 to 0.011)"),
        (briefly(-12.4, -15.03, -9.91), "−12 (−15 to −10)"),
        (briefly(0.1862, 0.1781, 0.1944), "0.186 (0.178 to 0.194)"),
        (briefly(22629, 22542, 22712), "22,630 (22,540 to 22,710)"),
        (briefly(0.01, -0.2, 0.3), "0.0 (−0.2 to 0.3)"),
        (briefly(2, 2, 2), "2.00"),
        (as_fact(4.9, 0.03, 24.2), ("5", "(0 to 24)")),
        (as_fact(0.094, 0.0004, 0.36), ("0.09", "(0.00 to 0.36)")),
        (as_fact(-7664, -9481, -6051), ("−7,660", "(−9,480 to −6,050)")),
        (as_fact(8265.4, 8226, 8304, whole=True), ("8,265", "(8,226 to 8,304)")),
        (as_fact(1.23456, 1.23455, 1.23457), ("1.23", "")),
        (as_fact(1e-17, -1e-16, 1e-16), ("0", "")),
    ],
)
def test_numbers_are_rounded_to_their_precision(text, expected):
    assert text == expected


def test_an_effect_is_clear_only_well_beyond_its_interval():
    findings = two_rasters()
    means = {"beta[a]": 3.0, "beta[b]": -2.0, "beta[a:b]": 1.5}
    rows = {"mean": pd.Series(means), "sd": 1.0}
    summary = pd.DataFrame(rows).eval("q05 = mean - 1.645").eval("q95 = mean + 1.645")
    outcomes = {"height": SimpleNamespace(summary=summary)}
    checks = pd.DataFrame({"covariate": ["a", "b"], "looks": [50, 3]})
    found = associations(replace(findings, outcomes=outcomes, checks=checks))
    assert found.clear == {"higher a": "more growth in height"}
    assert found.possible == {"higher b": "less growth in height"}
    assert (found.unclear, found.slow) == ({"growth in height": ["a × b"]}, ["b"])


def test_the_methods_paragraph_claims_only_what_ran():
    growth = {"models": "normal", "methods": "la", "ratio_bounds": None, "draws": 30}
    site = parse_config({"name": "x", "scans": SCANS, "growth": growth})
    blocks = pd.DataFrame({"block": [1, 2], "sweeps": [976, 500]})
    text, works = methods_text(site, {"crownlink": "1", "stan": "2.35"}, blocks, "")
    assert "4 chains of 500 to 976 sweeps" in text and "in 2 buffered blocks" in text
    assert "30 posterior draws" in text and "normal errors" in text
    assert not any(word in text for word in ("Dalponte", "Hansen", "times their first", "nearest"))
    assert [work.split()[0] for work in works] == ["Drew,", "Mölder,", "Stan"]


def test_users_text_stays_text_in_latex(tmp_path):
    write_latex(tmp_path / "a.tex", pd.DataFrame({"a_b": [r"\input{x} 5% & $"]}))
    assert r"\textbackslash{}input\{x\} 5\% \& \$ \\" in (tmp_path / "a.tex").read_text()
    assert r"a\_b \\" in (tmp_path / "a.tex").read_text()
