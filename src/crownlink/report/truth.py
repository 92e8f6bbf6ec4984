"""The demo's answers, beside the truth that it was generated from."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from crownlink.report.census.results import CensusResults, Figure
from crownlink.report.findings import Findings
from crownlink.report.numbers import rounded
from crownlink.report.tables import term_name
from crownlink.simulation.demo import TRUTH, YEARS, covariate_layers, share_of_asymptote
from crownlink.simulation.demo_truth import true_census

_INTERVAL = ["mean", "q05", "q95"]
# A top this near a true tree is its own, m. No two trees stand within 2 m.
_OWN_TOP = 1.0
_OF_THE_CENSUS = {
    "trees": "Trees in {scan}",
    "fallen": "Fell",
    "broken": "Broke",
    "ingrown": "Grew in",
    "dead": "Standing dead in {scan}",
    "died": "Died",
    "fall_rate": "Fall (% a year)",
    "mortality_rate": "Mortality (% a year)",
    "height_growth": "Mean growth in height (m a year)",
    "volume_growth": "Mean growth in volume (m³ a year)",
    "canopy_change": "Change in the canopy (%)",
}


class Check(NamedTuple):
    what: str
    found: Figure
    true: float
    """Of the trees that make a top, where that differs from `of_all`."""
    of_all: float | None = None


def truth_fields(
    findings: Findings, census: CensusResults, linkage: pd.DataFrame, trees: pd.DataFrame
) -> dict[str, Any] | None:
    """`trees` is true_trees.csv. None if the config has given the demo's scans other dates."""
    if not np.isclose(findings.site.years[-1], YEARS, atol=0.01):
        return None
    inside = trees[shapely.contains_xy(findings.scene.domain, trees["x"], trees["y"])]
    to_a_top, _ = KDTree(findings.scene.places).query(inside[["x", "y"]])
    inside = inside.assign(has_top=to_a_top < _OWN_TOP)
    checks = [*_of_the_census(census, inside), *_of_growth(findings), *_of_shifts(linkage)]
    table = pd.DataFrame(
        {
            "Answer": what,
            "Found": found.text(),
            "True": _written(true, found),
            "In its interval?": "yes" if found.low <= true <= found.high else _miss(found, true),
            "True, with the trees that no scan shows": _written(of_all, found),
        }
        for what, found, true, of_all in checks
        if found.is_known
    )
    files = ["stand/summary.csv", *["growth/volume/summary.csv"] * ("volume" in findings.outcomes)]
    return {"table": table, "files": [*files, "linkage/summary.csv"]}


def _written(true: float | None, found: Figure) -> str:
    if true is None:
        return "–"
    return f"{true:,.0f}" if found.is_count or not true else rounded(true)


def _miss(found: Figure, true: float) -> str:
    if not true:
        return "no"
    off = abs(found.mean / true - 1)
    return f"no: {off:.{int(off < 0.01)}%} too {'low' if found.mean < true else 'high'}"


def _of_the_census(census: CensusResults, trees: pd.DataFrame) -> Iterator[Check]:
    least = census.site.stand.min_height
    of_all = true_census(trees, least)
    for (quantity, number), true in true_census(trees[trees["has_top"]], least).items():
        scan, label = census.scans[number], _OF_THE_CENSUS[quantity]
        scale, everyone = 100 if "%" in label else 1, of_all[quantity, number]
        true = everyone if quantity == "canopy_change" else true  # the canopy holds them all
        found = census.figure(quantity, scan)
        yield Check(label.format(scan=scan), found, scale * true, scale * everyone)


def _of_growth(findings: Findings) -> Iterator[Check]:
    """For the typical tree. A covariate that is not one of the demo's own rasters is left out."""
    if not (fitted := findings.outcomes.get("volume")):
        return
    size, layers = fitted.model.spline.median, covariate_layers()
    share, covariates = float(share_of_asymptote(size)), findings.site.covariates
    typical = Figure(*fitted.summary.loc["typical_growth", _INTERVAL])
    label = f"Growth of a typical tree of {rounded(size, 2)} m³ (m³ a year)"
    yield Check(label, typical, TRUTH["beta0"] * share)
    ours = {n for n, r in covariates.rasters.items() if n in layers and Path(r.path).stem == n}
    for name, term in findings.terms.factors.items():
        if {factor.covariate for factor in term} <= {*ours, *covariates.competition}:
            true = 0.0
            if name in ours:
                in_true_sds = findings.terms.scaling[name][1] / layers[name].values.std()
                true = TRUTH[f"beta[{name}]"] * share * in_true_sds
            found = Figure(*fitted.summary.loc[f"beta[{name}]", _INTERVAL])
            yield Check(f"… its change for one sd of {term_name(term)}", found, true)


def _of_shifts(linkage: pd.DataFrame) -> Iterator[Check]:
    for name, way in (("tx[2021]", "east"), ("ty[2021]", "north")):
        if name in linkage.index:
            found = Figure(*linkage.loc[name, _INTERVAL])
            yield Check(f"The later scan's shift {way} (m)", found, TRUTH[name])
