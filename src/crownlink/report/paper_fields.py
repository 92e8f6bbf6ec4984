"""What the page says of the paper's models."""

from typing import Any

import numpy as np
import pandas as pd

from crownlink.fitting.own_means import MEAN
from crownlink.paper.plain_mean import Means
from crownlink.report import tables
from crownlink.report.findings import MODELS, Findings
from crownlink.report.labels import METHODS, caution_on_trees
from crownlink.report.numbers import briefly, rounded


def paper_fields(
    findings: Findings, fits: pd.DataFrame, account: pd.DataFrame
) -> dict[str, Any] | None:
    """`fits` is growth/fits.csv. None without any such fit, and the page leaves their parts out."""
    if not findings.fitted:
        return None
    method, model = next(iter(findings.fitted))
    growth = findings.estimates(method, model)
    ours = fits[(fits["method"] == method) & (fits["model"] == model)]
    means = Means.of(growth.loc[MEAN], ours)
    return {
        "posterior": f"growth/{method}_{model}.nc",
        "method": METHODS[method].lower(),
        "model": MODELS[model],
        "mean_growth": briefly(*means.by_curve),
        "fitted": f"{ours['trees_fitted'].mean():,.0f}",
        "caution": caution_on_trees(ours),
        "unfiltered": rounded(ours["unfiltered_mean_growth"].mean()),
        "filtered": rounded(ours["filtered_mean_growth"].mean()),
        "spread_volume": rounded(findings.main.model.spread.spread_volume),
        "parameters": list(growth.index),
        "observed": briefly(*means.plain),
        "means_part": means.differ,
        "is_cut_short": bool(growth.at[MEAN, "cut_short"]),
        "median_volume": rounded(float(np.median(findings.main.volume))),
        "effects": tables.effect_table(findings),
        "fates": tables.fate_table(account, findings),
        "growth": tables.estimate_table(growth),
    }
