"""The comparison's part of the pages, and its lines for the console."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from markupsafe import Markup

from crownlink.config.sensitivity import BASE
from crownlink.report.census.results import MARK
from crownlink.report.sensitivity import words
from crownlink.report.sensitivity.comparison import STEADY, Comparison
from crownlink.report.templates import templates

_TITLE = "Does it depend on the settings?"


def passages(
    comparison: Comparison, scores: pd.DataFrame | None, warnings: Sequence[str]
) -> dict[str, Any]:
    """What `pages.PASSAGES` holds."""
    holding, moving = words.conclusions(comparison)
    lists = {"Holds under every setting": holding, "Depends on the setting": moving}
    lists = {heading: lines for heading, lines in lists.items() if lines}
    field, table = comparison.census.site.field, _figure_table(comparison)
    on_stems = "" if scores is None else words.on_the_stems(scores, bool(field and field.plots))
    described = {name: words.described(keys) for name, keys in comparison.changes.items()}
    template = templates().get_template("sensitivity.html")
    section = template.render(
        title=_TITLE,
        settings=described,
        lists=lists,
        steady=f"{STEADY:.0%}",
        recounting=comparison.recounting,
        table=table,
        has_marks=MARK in "".join(table.to_numpy().ravel()),
        on_stems=on_stems,
        stem_table=None if scores is None else _stem_table(scores),
        warnings=warnings,
    )
    lines = [_TITLE, *(f"  “{name}” has {keys}" for name, keys in described.items())]
    for heading, sentences in lists.items():
        lines += [f"  {heading}", *(f"    {sentence}" for sentence in sentences)]
    count = words.on_the_count(comparison)
    return {
        "count": Markup('{} <a href="#sensitivity">See what holds under all.</a>').format(count),
        "section": section,
        "methods": Markup("<p>{}</p>").format(_on_the_method(described)),
        "lines": lines + [f"  {on_stems}"] * bool(on_stems),
    }


def _on_the_method(described: dict[str, str]) -> str:
    changes = " ".join(f"({number}) {keys}." for number, keys in enumerate(described.values(), 1))
    return f"To test its sensitivity, the census was repeated with each of these changes. {changes}"


def _figure_table(comparison: Comparison) -> pd.DataFrame:
    rows = [
        [
            row.label + f" ({row.unit.strip()})" * bool(row.unit),
            *(figure.text("", "\n") for figure in row.figures.values()),
        ]
        for row in comparison.rows
    ]
    return pd.DataFrame(rows, columns=["Whole site", BASE, *comparison.changes])


def _stem_table(scores: pd.DataFrame) -> pd.DataFrame:
    def percent(column: str) -> pd.Series:
        return scores[column].map("{:.0%}".format, na_action="ignore").fillna("–")

    return pd.DataFrame(
        {
            "Setting": scores["setting"],
            "Crowns among the stems": scores["crowns"].map("{:,}".format),
            "With a stem": percent("crowns_with_stem"),
            "Basal area shown": percent("basal_area_seen"),
            "Score": scores["score"].map("{:.2f}".format),
        }
    )
