"""The names and units of what was measured."""

from dataclasses import dataclass
from typing import Self

from crownlink.config.growth import PAPERS_OUTCOME
from crownlink.config.site import Site
from crownlink.outcomes.common.outcome import outcome_named

_SIZES = {"first": "{} at first scan", "mean": "mean {}", "adjusted": "initial {}, adjusted"}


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
