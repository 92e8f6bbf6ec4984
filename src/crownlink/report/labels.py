"""The names and units of what was measured."""

from dataclasses import dataclass
from typing import Self

from crownlink.config.site import Site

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

    @classmethod
    def of(cls, site: Site, outcome: str = "volume") -> Self:
        name, unit = ("height", "m") if outcome == "height" else (site.size.name, site.size.unit)
        if outcome == "fall":
            risk = "risk of falling" if site.has_canopies else "risk of loss"
            return cls(risk, "%", name, unit, f"{sentence_case(name)} ({unit})")
        axis = f"{sentence_case(_SIZES[site.growth.size].format(name))} ({unit})"
        return cls(f"growth in {name}", unit, name, unit, axis)

    @property
    def title(self) -> str:
        return sentence_case(self.name)

    @property
    def axis(self) -> str:
        return f"{self.title} ({self.unit}/yr)"
