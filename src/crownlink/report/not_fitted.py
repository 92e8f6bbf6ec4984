"""What was not fitted and why, for the report and the console alike."""

from collections import defaultdict
from collections.abc import Mapping

from crownlink.config.site import Site
from crownlink.report.labels import METHODS, Labels, sentence_case


def in_words(site: Site, reasons: Mapping[str, str]) -> list[str]:
    """A line for each reason. `reasons` are by outcome, or by the name of the paper's fit."""
    names = {name: Labels.of(site, name).name for name in site.growth.outcomes}
    if site.fits and str(site.fits[0]) in reasons:
        names[str(site.fits[0])] = "the paper's curve"
    else:
        names |= {str(fit): f"the baseline by {METHODS[fit.method].lower()}" for fit in site.fits}
    by_reason: dict[str, dict[str, None]] = defaultdict(dict)
    for key, name in names.items():
        if key in reasons:
            by_reason[reasons[key]][name] = None
    return [f"{_subject(*found)} not fitted. {reason}" for reason, found in by_reason.items()]


def _subject(*names: str) -> str:
    *others, last = names
    return sentence_case(f"{', '.join(others)} and {last} were" if others else f"{last} was")
