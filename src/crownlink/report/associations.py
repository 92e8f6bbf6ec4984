"""Which covariates go with growth or fall, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from crownlink.report.findings import Findings
from crownlink.report.labels import Labels
from crownlink.report.tables import term_name

# Further from 0 than this many sds, a 99% interval would miss it.
_CLEAR = 2.58


@dataclass(frozen=True)
class Associations:
    clear: dict[str, str]
    """What goes with each term, by its name."""
    possible: dict[str, str]
    """The same where only the 90% interval misses 0, as one in ten does by chance."""
    unclear: list[str]


def associations(findings: Findings) -> Associations:
    """By the model that gives the answer."""
    found = Associations({}, {}, [])
    for name, term in findings.terms.factors.items():
        clear: list[str] = []
        possible: list[str] = []
        for what, effect in _effects(findings, f"beta[{name}]"):
            if effect["q05"] * effect["q95"] > 0:
                is_clear = abs(effect["mean"]) > _CLEAR * effect["sd"]
                words = f"{'more' if effect['q05'] > 0 else 'less'} {what}"
                (clear if is_clear else possible).append(words)
        is_number = all(factor.level is None for factor in term)
        label = ("higher " if is_number else "") + term_name(term)
        if clear:
            found.clear[label] = ", ".join(clear)
        if possible:
            found.possible[label] = ", ".join(possible)
        if not clear and not possible:
            found.unclear.append(term_name(term))
    return found


def _effects(findings: Findings, parameter: str) -> Iterator[tuple[str, pd.Series]]:
    site = findings.site
    if site.growth.spline_answers:
        for outcome, fitted in findings.outcomes.items():
            yield Labels.of(site, outcome).name, fitted.summary.loc[parameter]
    else:
        yield Labels.of(site).name, findings.estimates(*site.answer).loc[parameter]
