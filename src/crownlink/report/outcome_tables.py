"""The spline's answers, in words."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from crownlink.core.size_classes import class_bounds, class_label
from crownlink.fitting.own_means import MEAN
from crownlink.outcomes.families.base import INTERVAL
from crownlink.report.findings import Findings, FittedOutcome
from crownlink.report.labels import Labels, caution_on_trees, sentence_case
from crownlink.report.numbers import briefly, rounded, with_interval
from crownlink.report.tables import direction, estimate_table, step_in_words, term_name, term_sd

_INTERVAL = ["mean", "q05", "q95"]


def outcomes_in_words(findings: Findings) -> dict[str, dict[str, Any]]:
    """What the page says of each outcome that was fitted."""
    words = {}
    for name, fitted in findings.outcomes.items():
        labels, summary = Labels.of(findings.site, name), fitted.summary
        words[name] = {
            "labels": labels,
            "file": f"growth/{name}/summary.csv",
            "trees": f"{fitted.fits['trees_fitted'].mean():,.0f}",
            "caution": caution_on_trees(fitted.fits),
            "median_size": rounded(fitted.model.spline.median, 2),
            "parameters": estimate_table(summary),
        }
        if labels.is_event:
            words[name]["typical"] = briefly(*100 * summary.loc["typical_hazard", _INTERVAL])
        else:
            words[name] |= {
                "typical": briefly(*summary.loc["typical_growth", _INTERVAL]),
                "mean": briefly(*summary.loc[MEAN, _INTERVAL]),
                "unfiltered": rounded(np.mean(fitted.fits.get("unfiltered_mean_growth", np.nan))),
                "by_size": _means_by_size(fitted, labels),
            }
    return words


def class_means(fitted: FittedOutcome) -> pd.DataFrame:
    """The summary's rows for the size classes, with their `low` and `high` limits."""
    bounds = class_bounds(np.array(fitted.edges)) if fitted.edges else []
    rows = fitted.summary.loc[[f"{MEAN}[{class_label(*limits)}]" for limits in bounds]]
    return rows.assign(low=[low for low, _ in bounds], high=[high for _, high in bounds])


def _means_by_size(fitted: FittedOutcome, labels: Labels) -> pd.DataFrame:
    rows = class_means(fitted)
    return pd.DataFrame(
        {
            f"{sentence_case(labels.size_name)} ({labels.size_unit})": [
                class_label(low, high) for low, high in rows[["low", "high"]].to_numpy()
            ],
            f"Mean growth ({labels.unit} a year)": [
                with_interval(*row) for row in rows[_INTERVAL].to_numpy()
            ],
        }
    )


def effects_by_outcome(findings: Findings) -> pd.DataFrame:
    """A row for each term and a column for each outcome. One on fall multiplies its risk."""
    rows, scans, parts = [], findings.site.scans, {"": ""}
    for number in range(2, len(scans)) if findings.site.growth.effects_by_interval else ():
        parts[f":{INTERVAL}[{number}]"] = f", more from {scans[number - 1].name} than at first"
    for (name, term), (suffix, words) in product(findings.terms.factors.items(), parts.items()):
        row = {
            "Covariate": term_name(term) + words + " †" * findings.varies_slowly(term),
            "For one sd, or a class": step_in_words(findings, term, term_sd(findings, term), 2),
        }
        for outcome, fitted in findings.outcomes.items():
            labels, effect = (
                Labels.of(findings.site, outcome),
                fitted.summary.loc[f"beta[{name}{suffix}]"],
            )
            sign = direction(effect["q05"], effect["q95"], "risk" if labels.is_event else "growth")
            if labels.is_event:
                ratio = with_interval(*np.exp(effect[["q50", "q05", "q95"]].astype(float)))
                row[f"{labels.title} (times)"] = f"{ratio}\n{sign}"
            else:
                row[labels.axis] = f"{with_interval(*effect[_INTERVAL])}\n{sign}"
        rows.append(row)
    return pd.DataFrame(rows)


def checks_in_words(findings: Findings) -> list[str]:
    """For each outcome that the page leads with, how many random rasters got an effect."""
    answer, checks = findings.site.answer, findings.checks
    ours = checks[(checks["method"] == answer.method) & (checks["model"] == answer.model)]
    totals = ours.groupby("outcome", sort=False)[["with_effect", "random_rasters"]].sum()
    return [
        f"{found} of {tried} on {Labels.of(findings.site, outcome).name}"
        for outcome, (found, tried) in totals.iterrows()
    ]
