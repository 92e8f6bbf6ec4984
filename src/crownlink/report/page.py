"""report.html: one page that needs nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import yaml

from crownlink.fitting.own_means import MEAN
from crownlink.outcomes.common.survivors import statuses_of
from crownlink.paper.plain_mean import Means
from crownlink.report import tables
from crownlink.report.associations import associations
from crownlink.report.budget import budget_in_words
from crownlink.report.census.page import census_fields
from crownlink.report.census.results import CensusResults
from crownlink.report.field.page import field_fields
from crownlink.report.field.results import FieldResults
from crownlink.report.findings import METHODS, MODELS, Findings
from crownlink.report.forest.section import forest_fields
from crownlink.report.labels import Labels, caution_on_room
from crownlink.report.methods import methods_text
from crownlink.report.numbers import briefly, rounded, with_interval
from crownlink.report.outcome_tables import checks_in_words, effects_by_outcome, outcomes_in_words
from crownlink.report.templates import embedded, templates
from crownlink.report.turnover import event_table, turnover_table
from crownlink.report.warnings import split_warnings


@dataclass(frozen=True)
class RunDetails:
    """What the report needs beyond the figures' findings."""

    census: CensusResults
    field: FieldResults | None
    imagery: Mapping[str, Any] | None
    linkage: pd.DataFrame
    budget: pd.DataFrame | None
    fits: pd.DataFrame
    account: pd.DataFrame
    scans: pd.DataFrame
    warnings: Sequence[str]
    provenance: Mapping[str, Any]


def render_report(findings: Findings, run: RunDetails, images: Mapping[str, bytes]) -> str:
    site, scene = findings.site, findings.scene
    method, model = site.methods[0], site.growth.models[0]
    names = [scan.name for scan in site.scans]
    growth, linkage = findings.estimates(method, model), run.linkage.set_index("parameter")
    ours = run.fits[(run.fits["method"] == method) & (run.fits["model"] == model)]
    fates = pd.DataFrame(scene.record_counts, columns=names).groupby(scene.trees["status"]).sum()
    linked = scene.trees["status"] != "seen in one scan only"
    rates, (warnings, side_warnings) = findings.rates, split_warnings(run.warnings)
    means = Means.of(growth.loc[MEAN], ours)
    spline_fits = [o.fits.assign(model=f"spline, {name}") for name, o in findings.outcomes.items()]

    def estimate(summary: pd.DataFrame, name: str) -> str:
        return with_interval(*summary.loc[name, ["mean", "q05", "q95"]], whole=name == "n_trees")

    census = census_fields(run.census)
    on_the_census = census["flights"] + (
        f" {census['biomass']['method']}" if census["biomass"] else ""
    )
    template = templates().get_template("report.html")
    return template.render(
        site=site,
        method=METHODS[method].lower(),
        model=MODELS[model],
        hectares=rounded(findings.scene.domain.area / 1e4),
        years=rounded(site.years[-1], 2),
        mean_growth=briefly(*means.by_curve),
        fitted=f"{ours['trees_fitted'].mean():,.0f}",
        unfiltered=rounded(ours["unfiltered_mean_growth"].mean()),
        filtered=rounded(ours["filtered_mean_growth"].mean()),
        spread_volume=rounded(findings.main.model.spread.spread_volume),
        parameters=list(growth.index),
        observed=briefly(*means.plain),
        means_part=means.differ,
        is_cut_short=bool(growth.at[MEAN, "cut_short"]),
        unit=site.size.unit,
        outcomes=outcomes_in_words(findings),
        not_fitted={Labels.of(site, name).title: why for name, why in findings.not_fitted.items()},
        associations=associations(findings),
        random_rasters=checks_in_words(findings),
        median_volume=rounded(float(np.median(findings.main.volume))),
        linked=f"{linked.sum():,}",
        sure=f"{(scene.trees.loc[linked, 'link_probability'] >= 0.9).mean():.0%}",
        n_trees=estimate(linkage, "n_trees"),
        sigma=estimate(linkage, "sigma"),
        shifts={
            name: [estimate(linkage, f"{symbol}[{name}]") for symbol in ("tx", "ty", "theta")]
            for name in names[1:]
        },
        blocks=findings.blocks["block"].nunique(),
        turnover=rates is not None,
        census=census,
        field=run.field and field_fields(run.field),
        imagery=run.imagery,
        unlike_scans="; ".join(run.census.flights["caution"].dropna().unique()),
        hemmed_in=caution_on_room(site),
        warnings=warnings,
        side_warnings=side_warnings,
        tables={
            "effects": tables.effect_table(findings),
            "outcome-effects": effects_by_outcome(findings),
            "scans": run.scans,
            "turnover": None if rates is None else turnover_table(rates, site.size),
            "events": None if rates is None else event_table(rates),
            "budget": None if run.budget is None else budget_in_words(run.budget),
            "account": tables.account_table(
                run.account,
                fates.reindex(statuses_of(bool(site.imaged_scans)), fill_value=0),
                names,
            ),
            "fates": tables.fate_table(run.account, findings),
            "linkage": tables.estimate_table(linkage.dropna(subset="r_hat")),
            "growth": tables.estimate_table(growth),
            "fits": tables.fit_table(pd.concat([*spline_fits, run.fits])),
            "scores": tables.score_table(findings),
        },
        images=embedded(images),
        **forest_fields(scene, site.seed),
        settings=yaml.safe_dump(run.provenance["config"], sort_keys=False, allow_unicode=True),
        versions=run.provenance["versions"],
        methods=methods_text(
            site, run.provenance["versions"], findings.blocks, on_the_census, findings.outcomes
        ),
    )
