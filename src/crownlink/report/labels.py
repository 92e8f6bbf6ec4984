"""The names and units of what was measured."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from crownlink.config.growth import PAPERS_OUTCOME
from crownlink.config.site import Site
from crownlink.core.few import is_few, only
from crownlink.outcomes.common.event import CLEAR_CUTS, WITHOUT_CLEAR_CUTS
from crownlink.outcomes.common.outcome import outcome_named

METHODS = {"la": "Linkage averaging", "ndm": "Nearest distance", "pom": "Polygon overlap"}
_SIZES = {"first": "{} at first scan", "mean": "mean {}", "adjusted": "initial {}, adjusted"}


_HEMMED_IN = (
    "A crown that is hemmed in cannot widen, however vigorous the tree. So an effect of neighbours "
    "on volume may be only lack of room: judge competition by height."
)


def caution_on_room(site: Site) -> str:
    """What to say beside effects of competition on crown volume. Empty if the site has none."""
    return _HEMMED_IN if site.covariates.competition and site.size.is_crown_volume else ""


def caution_on_trees(fits: pd.DataFrame) -> str:
    """What to say beside the figures of a fit, from its rows of fits.csv. As a rule, nothing."""
    trees = fits["trees_fitted"].astype(float).mean()
    few = [f"This rests on {only(trees)}."] * is_few(trees)
    return " ".join(few + [WITHOUT_CLEAR_CUTS] * (CLEAR_CUTS in fits))


def sentence_case(text: str) -> str:
    """Unlike `capitalize`, it leaves "DBH" as it is."""
    return text[:1].upper() + text[1:]


@dataclass(frozen=True)
class Labels:
    """For one outcome."""

    name: str
    unit: str
    """Of the outcome, which is then "a year"."""
    size_name: str
    size_unit: str
    size_axis: str
    is_event: bool
    """Whether it is a risk, which is shown in per cent and which effects multiply."""

    @classmethod
    def of(cls, site: Site, name: str = PAPERS_OUTCOME) -> Self:
        outcome = outcome_named(name, site.size, site.has_canopies)
        size, is_event = outcome.size, outcome.family.is_binary
        measured = size.name if is_event else _SIZES[site.growth.size].format(size.name)
        axis = f"{sentence_case(measured)} ({size.unit})"
        return cls(outcome.label, outcome.unit, size.name, size.unit, axis, is_event)

    @property
    def scale(self) -> int:
        """What takes the model's values to `unit`."""
        return 100 if self.is_event else 1

    @property
    def title(self) -> str:
        return sentence_case(self.name)

    @property
    def axis(self) -> str:
        return f"{self.title} ({self.unit}/yr)"
