"""Which covariates go with growth or fall, in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from crownlink.covariates.terms import Factor
from crownlink.report.findings import Findings
from crownlink.report.labels import Labels
from crownlink.report.numbers import evidence
from crownlink.report.tables import term_name

_ABBREVIATIONS = {
    "folded_aspect": "southness",
    "twi": "topographic wetness",
    "hand": "height above drainage",
    "lnv": "volume of larger neighbours",
    "rsi": "evenness of spacing",
    "nd": "density of neighbours",
}


@dataclass(frozen=True)
class Associations:
    clear: dict[str, str]
    """What goes with each term, by its name."""
    possible: dict[str, str]
    """The same where only the 90% interval misses 0, as one in ten does by chance."""
    unclear: dict[str, list[str]]
    """For each outcome, the terms that show no sign of an effect on it."""
    slow: list[str]
    """The terms with an effect that vary too slowly over the site for their intervals to hold."""


def associations(findings: Findings) -> Associations:
    """By the model that gives the answer."""
    found = Associations({}, {}, {}, [])
    for name, term in findings.terms.factors.items():
        words = _term_in_words(findings, term)
        clear: list[str] = []
        possible: list[str] = []
        for what, effect in _effects(findings, f"beta[{name}]"):
            strength = evidence(effect["q05"], effect["q95"])
            if strength != "none":
                sign = "more" if effect["q05"] > 0 else "less"
                (clear if strength == "clear" else possible).append(f"{sign} {what}")
            else:
                found.unclear.setdefault(what, []).append(words)
        is_number = all(factor.level is None for factor in term)
        label = ("higher " if is_number else "") + words
        if clear:
            found.clear[label] = ", ".join(clear)
        if possible:
            found.possible[label] = ", ".join(possible)
        if (clear or possible) and findings.varies_slowly(term):
            found.slow.append(words)
    return found


def _term_in_words(findings: Findings, term: Sequence[Factor]) -> str:
    name, settings = term_name(term), findings.site.covariates
    is_built_in = name in (*settings.terrain, *settings.competition)
    return f"{_ABBREVIATIONS[name]} ({name})" if is_built_in and name in _ABBREVIATIONS else name


def _effects(findings: Findings, parameter: str) -> Iterator[tuple[str, pd.Series]]:
    site = findings.site
    if site.growth.spline_answers:
        for outcome, fitted in findings.outcomes.items():
            yield Labels.of(site, outcome).name, fitted.summary.loc[parameter]
    elif findings.fitted:
        yield Labels.of(site).name, findings.estimates(*site.answer).loc[parameter]
