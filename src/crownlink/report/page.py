"""report.html: one page that needs nothing else."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import shapely
import yaml

from crownlink.growth.plain_mean import means_part, pooled_plain_mean
from crownlink.growth.sample import STATUSES
from crownlink.report import tables
from crownlink.report.change import bias_in_words, budget_in_words
from crownlink.report.findings import METHODS, MODELS, Findings, rounded, with_interval
from crownlink.report.labels import Labels
from crownlink.report.methods import methods_text
from crownlink.report.outcome_tables import checks_in_words, effects_by_outcome, outcomes_in_words
from crownlink.report.turnover import overall_rates, turnover_table
from crownlink.report.warnings import split_warnings

_ASSETS = Path(__file__).parent / "assets"
_LEAST_MAPPED_PROBABILITY = 0.05


@dataclass(frozen=True)
class RunDetails:
    """What the report needs beyond the figures' findings."""

    linkage: pd.DataFrame
    pairs: pd.DataFrame
    fates: pd.DataFrame | None
    budget: pd.DataFrame | None
    best_trees: pd.DataFrame
    """With `record_counts`, which is shaped (tree, scan), the trees of the one best linkage."""
    record_counts: np.ndarray
    fits: pd.DataFrame
    account: pd.DataFrame
    scans: pd.DataFrame
    warnings: Sequence[str]
    provenance: Mapping[str, Any]


def render_report(findings: Findings, run: RunDetails, images: Mapping[str, bytes]) -> str:
    site = findings.site
    method, model = site.methods[0], site.growth.models[0]
    names = [scan.name for scan in site.scans]
    growth, linkage = findings.estimates(method, model), run.linkage.set_index("parameter")
    ours = run.fits[(run.fits["method"] == method) & (run.fits["model"] == model)]
    fates = pd.DataFrame(run.record_counts, columns=names).groupby(run.best_trees["status"]).sum()
    linked = run.best_trees["annual_growth"].notna()
    rates, (warnings, side_warnings) = findings.rates, split_warnings(run.warnings)
    plain = pooled_plain_mean(ours["observed_mean_growth"], ours["observed_mean_growth_se"])
    mean = growth.loc["mean_growth"]
    spline_fits = [o.fits.assign(model=f"spline, {name}") for name, o in findings.outcomes.items()]

    def estimate(summary: pd.DataFrame, name: str) -> str:
        return with_interval(*summary.loc[name, ["mean", "q05", "q95"]], whole=name == "n_trees")

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        site=site,
        method=METHODS[method].lower(),
        model=MODELS[model],
        hectares=rounded(findings.domain.area / 1e4),
        years=rounded(site.years[-1], 2),
        mean_growth=estimate(growth, "mean_growth"),
        fitted=f"{ours['trees_fitted'].mean():,.0f}",
        unfiltered=rounded(ours["unfiltered_mean_growth"].mean()),
        filtered=rounded(ours["filtered_mean_growth"].mean()),
        spread_volume=rounded(findings.main.model.spread.spread_volume),
        parameters=list(growth.index),
        observed=with_interval(*plain),
        means_part=means_part(mean["mean"], mean["sd"] / mean.get("spatial_factor", 1), plain[0]),
        is_cut_short=bool(mean.get("cut_short")),
        unit=site.size.unit,
        outcomes=outcomes_in_words(findings),
        not_fitted={Labels.of(site, name).title: why for name, why in findings.not_fitted.items()},
        random_rasters=checks_in_words(findings),
        median_volume=rounded(float(np.median(findings.main.volume))),
        linked=f"{linked.sum():,}",
        sure=f"{(run.best_trees.loc[linked, 'link_probability'] >= 0.9).mean():.0%}",
        n_trees=estimate(linkage, "n_trees"),
        sigma=estimate(linkage, "sigma"),
        shifts={
            name: [estimate(linkage, f"{symbol}[{name}]") for symbol in ("tx", "ty", "theta")]
            for name in names[1:]
        },
        blocks=findings.blocks["block"].nunique(),
        turnover={} if rates is None else overall_rates(rates),
        bias=bias_in_words(ours),
        warnings=warnings,
        side_warnings=side_warnings,
        tables={
            "effects": tables.effect_table(findings),
            "outcome-effects": effects_by_outcome(findings),
            "scans": run.scans,
            "turnover": None if rates is None else turnover_table(rates, site.size),
            "budget": None if run.budget is None else budget_in_words(run.budget),
            "account": tables.account_table(
                run.account, fates.reindex(STATUSES, fill_value=0), names
            ),
            "fates": tables.fate_table(run.account, findings),
            "linkage": tables.estimate_table(linkage.dropna(subset="r_hat")),
            "growth": tables.estimate_table(growth),
            "fits": tables.fit_table(pd.concat([*spline_fits, run.fits])),
            "scores": tables.score_table(findings),
        },
        images={name: _base64(png) for name, png in images.items()},
        map_data=map_data(
            findings.records, run.pairs, findings.domain, names, run.fates, site.size.unit
        ),
        settings=yaml.safe_dump(run.provenance["config"], sort_keys=False, allow_unicode=True),
        versions=run.provenance["versions"],
        methods=methods_text(site, run.provenance["versions"], findings.blocks, findings.outcomes),
    )


def map_data(
    records: pd.DataFrame,
    pairs: pd.DataFrame,
    domain: shapely.Geometry,
    scans: Sequence[str],
    fates: pd.DataFrame | None = None,
    unit: str = "m³",
) -> dict[str, Any]:
    """Numbers go as packed arrays, which a browser reads at once however many trees there are."""
    west, south, east, north = domain.bounds
    # The least certain links are drawn last, so that they show where the map is crowded.
    shown = pairs[pairs["probability"] >= _LEAST_MAPPED_PROBABILITY]
    shown = shown.sort_values("probability", ascending=False, kind="stable")
    rings = shapely.get_rings(shapely.get_parts(domain.simplify(0.5)))

    def packed(values: Any, kind: str) -> str:
        return _base64(np.asarray(values, kind).tobytes())

    return {
        "origin": [west, south],
        "size": [east - west, north - south],
        "scans": list(scans),
        "unit": unit,
        "outline": [(shapely.get_coordinates(r) - (west, south)).round(1).tolist() for r in rings],
        "ids": records["id"].tolist(),
        "x": packed(records["x"] - west, "<f4"),
        "y": packed(records["y"] - south, "<f4"),
        "volume": packed(records["volume"], "<f4"),
        "scan": packed(records["scan"], "u1"),
        "a": packed(shown["a"], "<u4"),
        "b": packed(shown["b"], "<u4"),
        "percent": packed(np.rint(100 * shown["probability"]), "u1"),
        "fates": {}
        if fates is None
        else {
            name: packed(np.rint(100 * shares.fillna(0)), "u1") for name, shares in fates.items()
        },
    }


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
