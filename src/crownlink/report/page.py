"""report.html: one page that needs nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import yaml

from crownlink.linkage.spells import free_scans
from crownlink.outcomes.common.survivors import statuses_of
from crownlink.report import tables, verdicts
from crownlink.report.associations import associations
from crownlink.report.budget import budget_in_words
from crownlink.report.census.page import census_fields
from crownlink.report.census.results import CensusResults
from crownlink.report.field.page import field_fields
from crownlink.report.field.results import FieldResults
from crownlink.report.findings import Findings
from crownlink.report.forest.section import forest_fields
from crownlink.report.forest.states import States
from crownlink.report.labels import caution_on_room
from crownlink.report.methods.census import on_the_census
from crownlink.report.methods.text import methods_text
from crownlink.report.numbers import rounded, with_interval
from crownlink.report.outcome_tables import checks_in_words, effects_by_outcome, outcomes_in_words
from crownlink.report.paper_fields import paper_fields
from crownlink.report.templates import embedded, templates
from crownlink.report.truth import truth_fields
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
    states: States
    true_trees: pd.DataFrame | None
    """The demo has them."""


def render_report(findings: Findings, run: RunDetails, images: Mapping[str, bytes]) -> str:
    site, scene = findings.site, findings.scene
    names = [scan.name for scan in site.scans]
    linkage = run.linkage.set_index("parameter")
    fates = pd.DataFrame(scene.record_counts, columns=names).groupby(scene.trees["status"]).sum()
    linked = scene.trees["status"] != "seen in one scan only"
    rates, (warnings, side_warnings) = findings.rates, split_warnings(run.warnings)
    spline_fits = [o.fits.assign(model=f"spline, {name}") for name, o in findings.outcomes.items()]

    def estimate(summary: pd.DataFrame, name: str) -> str:
        return with_interval(*summary.loc[name, ["mean", "q05", "q95"]], whole=name == "n_trees")

    template = templates().get_template("report.html")
    return template.render(
        site=site,
        hectares=rounded(findings.scene.domain.area / 1e4),
        years=rounded(site.years[-1], 2),
        paper=paper_fields(findings, run.fits, run.account),
        has_answer=findings.has_answer,
        unit=site.size.unit,
        outcomes=outcomes_in_words(findings),
        not_fitted=findings.not_fitted,
        associations=associations(findings),
        random_rasters=checks_in_words(findings),
        linked=f"{linked.sum():,}" if linked.any() else "",
        sure=f"{(scene.trees.loc[linked, 'link_probability'] >= 0.9).mean():.0%}",
        n_trees=estimate(linkage, "n_trees"),
        sigma=estimate(linkage, "sigma") if linked.any() else "",
        shifts={
            name: [estimate(linkage, f"{symbol}[{name}]") for symbol in ("tx", "ty", "theta")]
            for name, is_free in zip(names, free_scans(scene.scan, len(names)), strict=True)
            if is_free
        },
        blocks=findings.blocks["block"].nunique(),
        turnover=rates is not None,
        census=census_fields(run.census),
        field=run.field and field_fields(run.field),
        imagery=run.imagery,
        unlike_scans="; ".join(run.census.flights["caution"].dropna().unique()),
        hemmed_in=caution_on_room(site),
        warnings=warnings,
        side_warnings=side_warnings,
        tables={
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
            "linkage": tables.estimate_table(linkage.dropna(subset="r_hat")),
            "fits": tables.fit_table([*spline_fits, run.fits]),
            "scores": tables.score_table(findings),
        },
        images=embedded(images),
        **forest_fields(scene, run.states, site.seed, site.fits_footprints),
        linkage_verdict=verdicts.on_the_linkage(linkage),
        fit_verdicts=verdicts.on_the_fits(findings, run.fits),
        fit_files=[f"growth/{name}/fits.csv" for name in findings.outcomes]
        + ["growth/fits.csv"] * bool(findings.fitted),
        truth=None
        if run.true_trees is None
        else truth_fields(findings, run.census, linkage, run.true_trees),
        settings=yaml.safe_dump(run.provenance["config"], sort_keys=False, allow_unicode=True),
        versions=run.provenance["versions"],
        methods=methods_text(
            site,
            run.provenance["versions"],
            findings.blocks,
            on_the_census(run.census),
            findings.outcomes,
            findings.methods,
            _share_of_shared_fits(findings, run.fits),
        ),
    )


def _share_of_shared_fits(findings: Findings, papers_fits: pd.DataFrame) -> float:
    """Of the answer's. Fits from before there was sharing have no such column."""
    site = findings.site
    fits = pd.concat([papers_fits, *(outcome.fits for outcome in findings.outcomes.values())])
    ours = fits[(fits["method"] == site.answer.method) & (fits["model"] == site.answer.model)]
    return float(ours["shared"].eq(True).mean()) if "shared" in ours and len(ours) else 0.0
