"""The whole site's main figures under each setting, and whether the settings agree on them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from crownlink.config.sensitivity import BASE
from crownlink.report.census.results import CensusResults, Figure

STEADY = 0.1
"""A figure that moves by no more than this share of itself holds, however narrow its interval."""

_CHANGES = "canopy_change", "height_growth", "volume_growth", "biomass_change"
# Another least height moves these by their very meaning.
_BY_LEAST_HEIGHT = "trees", "biomass", "ingrowth_rate", "volume_growth", "biomass_change"


class Row(NamedTuple):
    """One quantity, at one scan or over one interval."""

    quantity: str
    label: str
    unit: str
    figures: dict[str, Figure]
    """By setting."""
    rivals: list[str]
    """The settings whose amounts answer the same question as the base's, with the base first."""

    @property
    def base(self) -> Figure:
        return self.figures[BASE]

    @property
    def extremes(self) -> tuple[str, str]:
        """The rivals with the least and with the most."""
        means = {name: self.figures[name].mean for name in self.rivals}
        return min(means, key=means.__getitem__), max(means, key=means.__getitem__)

    @property
    def is_steady(self) -> bool:
        """Whether every rival's figure lies in the base's interval, or close to its mean."""
        base = self.base
        near = STEADY * abs(base.mean)
        low, high = min(base.low, base.mean - near), max(base.high, base.mean + near)
        return all(low <= self.figures[name].mean <= high for name in self.rivals)

    @property
    def directions(self) -> dict[str, list[str]]:
        """For a change, the settings that find each of "gain", "loss" and "unclear"."""
        found: dict[str, list[str]] = {}
        for name, figure in self.figures.items():
            if self.quantity in _CHANGES and figure.is_known:
                sign = "gain" if figure.mean > 0 else "loss"
                found.setdefault("unclear" if figure.may_be_zero else sign, []).append(name)
        return found


@dataclass(frozen=True, eq=False)
class Comparison:
    census: CensusResults
    summary: pd.DataFrame
    """sensitivity/summary.csv."""
    changes: Mapping[str, Mapping[str, Any]]
    """For each setting but the base, the keys that it changes."""

    @property
    def recounting(self) -> list[str]:
        """The settings that count other trees than the base does."""
        return [name for name, keys in self.changes.items() if "stand.min_height" in keys]

    @cached_property
    def rows(self) -> list[Row]:
        """Those that the base has a figure for."""
        censuses = {
            str(name): replace(self.census, summary=rows)
            for name, rows in self.summary.groupby("setting", sort=False)
        }
        rows = []
        for quantity, scan, label, unit in self._quantities():
            figures = {name: census.figure(quantity, scan) for name, census in censuses.items()}
            apart = self.recounting if quantity in _BY_LEAST_HEIGHT else []
            rivals = [name for name in figures if figures[name].is_known and name not in apart]
            rows.append(Row(quantity, label, unit, figures, rivals))
        return [row for row in rows if row.base.is_known]

    def _quantities(self) -> Iterator[tuple[str, str, str, str]]:
        census, site, size = self.census, self.census.site, self.census.site.size
        for scan in census.scans:
            yield "trees", scan, f"Trees in {scan}", ""
        for scan in census.scans:
            yield "dead_share", scan, f"Dead in {scan}", "%"
            yield "biomass", scan, f"Biomass in {scan}", " t/ha"
        whole = "canopy volume" if size.is_crown_volume else f"total {size.name}"
        changes = {
            "canopy_change": (f"Change in {whole}", "%"),
            "fall_rate": ("Fall" if site.has_canopies else "Loss of trees", "% a year"),
            "mortality_rate": ("Mortality", "% a year"),
            "ingrowth_rate": ("Ingrowth" if site.has_canopies else "Gain of trees", "% a year"),
            "height_growth": ("Growth in height", " m a year"),
            "volume_growth": (f"Growth in {size.name}", f" {size.unit} a year"),
            "biomass_change": ("Change in biomass", " t/ha a year"),
        }
        for scan, years in census.intervals.items():
            when = f", {years}" * (len(census.intervals) > 1)
            for quantity, (label, unit) in changes.items():
                yield quantity, scan, label + when, unit
