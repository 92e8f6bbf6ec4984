"""A run's main findings, in lines for the console."""

import csv
import math
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from crownlink.config.site import Site
from crownlink.core.few import is_few, only
from crownlink.io.outcomes import all_not_fitted
from crownlink.paper.plain_mean import plain_mean
from crownlink.report import not_fitted
from crownlink.report.census import biomass, deaths, words
from crownlink.report.census.results import MARK, CensusResults
from crownlink.report.field.results import FieldResults, in_words
from crownlink.report.labels import Labels, caution_on_room, caution_on_trees
from crownlink.report.numbers import briefly, evidence
from crownlink.report.sensitivity.pages import NOT_RUN, current_passages

_RATES = {"fall": "Fallen", "ingrowth": "Ingrowth", "loss": "Lost", "gain": "New"}
_PLAIN = str.maketrans({"−": "-", "\u00a0": " ", MARK: "*", "“": "'", "”": "'", "×": "x"})
_INTERVAL = ("mean", "q05", "q95")

Row = dict[str, str]


def _rows(path: Path) -> list[Row]:
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _estimate(row: Row) -> str:
    return _plainly(briefly(*(float(row[key]) for key in _INTERVAL)))


def _effect(row: Row, shown_as: Callable[[float], float] = float) -> str:
    mean, low, high = (float(row[key]) for key in _INTERVAL)
    estimate = _plainly(briefly(*map(shown_as, (mean, low, high))))
    doubt = ", weak evidence" if evidence(low, high) == "possible" else ""
    return f"    Effect of {row['parameter'][5:-1]}: {estimate}{doubt}"


def _plainly(text: str) -> str:
    """With signs that any console has."""
    return text.translate(_PLAIN)


def on_the_census(results: Path, site: Site) -> list[str]:
    if not (results / "stand/summary.csv").exists():  # results of an earlier version
        return []
    census = CensusResults.read(site, results / "stand")
    lines = ["What happened here? With 90% intervals", f"  {words.on_the_stock(census)}"]
    on_settings = current_passages(results).get("lines", [])
    lines += [f"  {NOT_RUN}"] * (site.finds_crowns and not on_settings)
    lines += [f"  {dead}"] if (dead := deaths.on_the_stock(census)) else []
    lines += [f"  {biomass.on_the_stock(census)}"] if census.has_biomass else []
    for scan, label in census.intervals.items():
        lines += [f"  {label}", *(f"    {line}" for line in words.on_an_interval(census, scan))]
    cautions = words.on_cautions(census, beside=" ".join(lines))
    lines += [f"  {line}" for line in (*cautions, words.on_the_flights(census))]
    if site.field:
        on_stems = in_words(FieldResults(site, results))
        lines += ["", "Against the stems on the ground", *(f"  {line}" for line in on_stems)]
    return list(map(_plainly, [*lines, *[""] * bool(on_settings), *on_settings]))


def _rate(row: Row) -> str:
    """From a row of rates.csv. What befell every tree has no annual rate."""
    trees = float(row["trees"])
    if trees - float(row["events"]) < 0.5:
        return f"all {trees:,.0f}"
    percent = briefly(*(100 * float(row[key]) for key in _INTERVAL))
    return f"{percent} % a year" + f", of {only(trees)}" * is_few(trees)


def on_linkage(results: Path) -> list[str]:
    rows = {row["parameter"]: row for row in _rows(results / "linkage/summary.csv")}
    lines = [
        "All crowns, with 90% intervals for sites like this one",
        f"  Distinct trees: {_estimate(rows['n_trees'])}",
    ]
    rates = [row for row in _rows(results / "linkage/rates.csv") if row["size_class"] == "all"]
    for rate, what in _RATES.items():
        for row in (row for row in rates if row["rate"] == rate):
            between = f"{row['scan_a']} to {row['scan_b']}"
            lines.append(_plainly(f"  {what}, {between}: {_rate(row)}"))
    if rates:
        lines.append("  Lost and new also count the trees that a scan missed.")
    return lines


def _of_main_fit(path: Path) -> list[Row]:
    rows = _rows(path)
    return [row for row in rows if all(row[key] == rows[0][key] for key in ("method", "model"))]


def on_the_fits(results: Path, site: Site) -> list[str]:
    lines = (_on_splines if site.growth.spline_answers else _on_papers_curve)(results, site)
    lines += [f"  {caution}"] if lines and (caution := caution_on_room(site)) else []
    lines += [f"  {line}" for line in not_fitted.in_words(site, all_not_fitted(results / "growth"))]
    return ["Why, and what of sites like it?", *lines]


def _on_its_trees(fits: pd.DataFrame, indent: str) -> list[str]:
    """From one fit's rows of fits.csv."""
    words = caution_on_trees(fits)
    return [indent + words] if words else []


def _on_splines(results: Path, site: Site) -> list[str]:
    lines = []
    for outcome in site.growth.outcomes:
        rows = {row["parameter"]: row for row in _rows(results / f"growth/{outcome}/summary.csv")}
        labels, effects = Labels.of(site, outcome), [n for n in rows if n.startswith("beta[")]
        if rows and not labels.is_event:
            lines.append(f"  {labels.title}, {labels.unit} a year")
            lines.append(f"    The typical tree: {_estimate(rows['typical_growth'])}")
            lines.append(f"    The net mean: {_estimate(rows['mean_growth'])}")
            lines += [_effect(rows[name]) for name in effects]
        elif effects:
            lines.append(f"  {labels.title}, as a multiple")
            lines += [_effect(rows[name], math.exp) for name in effects]
        else:
            continue
        lines += _on_its_trees(pd.DataFrame(_rows(results / f"growth/{outcome}/fits.csv")), "    ")
    if lines and site.covariates.names:
        lines.append(
            "  Effects are on the typical tree, for one sd or against the commonest class."
        )
    if lines and site.size.is_crown_volume:
        lines.append("  These intervals leave out the difference between the flights.")
    return lines


def _on_papers_curve(results: Path, site: Site) -> list[str]:
    unit = site.size.unit
    if not (main := _of_main_fit(results / "growth/summary.csv")):
        return []
    fits = pd.DataFrame(_of_main_fit(results / "growth/fits.csv"))
    lines = [f"  Mean growth, by the curve: {_estimate(main[-1])} {unit} a year"]
    if "observed_mean_growth_se" in fits:
        plain = _plainly(
            briefly(*plain_mean(fits.filter(regex="observed_mean|trees_fitted").astype(float)))
        )
        lines.append(f"  Mean growth, plain: {plain} {unit} a year")
    lines += _on_its_trees(fits, "  ")
    effects = []
    for row in main:
        if row["parameter"].startswith("beta["):
            name = row["parameter"][5:-1]
            effects.append(f"    {name}: {_estimate(row)}")
    saturates = any(row["parameter"] == "gamma" for row in main)
    changed = "a very large tree's growth" if saturates else "growth"
    heading = f"  Change in {changed}, in {unit} a year, for one sd of"
    return lines + [heading] * bool(effects) + effects


def on_simulation(results: Path) -> list[str]:
    by_method: dict[str, dict[str, list[float]]] = {}
    for row in _rows(results / "simulation/accuracy.csv"):
        measures = by_method.setdefault(row["method"], {})
        measures.setdefault(row["measure"], []).append(float(row["mean"] or "nan"))
    for row in _rows(results / "simulation/coverage.csv"):
        measures = by_method.setdefault(row["method"], {})
        if row["parameter"] != "mean_growth":  # 0.9 is not its nominal coverage
            measures.setdefault("coverage", []).append(float(row["coverage"]))
    return ["Means over the simulation's cells and parameters"] + [
        f"  {method}: "
        + ", ".join(f"{name} {sum(values) / len(values):.3f}" for name, values in measures.items())
        for method, measures in by_method.items()
    ]
