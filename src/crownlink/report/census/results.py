"""A census's files, and each of its figures as a reader should see it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd

from crownlink.allometry.calibration import Calibration, published
from crownlink.census.few_trees import trees_in
from crownlink.census.quantities import summarised
from crownlink.census.zones import WHOLE
from crownlink.config.site import Site
from crownlink.core.atomic import read_json
from crownlink.core.few import is_handful, only
from crownlink.io.tables import read_parquet, read_result_table
from crownlink.report.numbers import as_fact

MARK = "†"


class Figure(NamedTuple):
    """One quantity, with shares in per cent."""

    mean: float
    low: float
    high: float
    is_count: bool = False
    caution: str = ""

    @property
    def is_known(self) -> bool:
        return not pd.isna(self.mean)

    @property
    def may_be_zero(self) -> bool:
        return self.low <= 0 <= self.high

    @property
    def size(self) -> "Figure":
        """The figure without its sign, for a sentence whose verb gives that."""
        if self.mean >= 0:
            return self
        return self._replace(mean=-self.mean, low=-self.high, high=-self.low)

    @property
    def middle(self) -> str:
        return as_fact(self.mean, self.low, self.high, whole=self.is_count)[0]

    def text(self, unit: str = "", before_interval: str = " ") -> str:
        middle, interval = as_fact(self.mean, self.low, self.high, whole=self.is_count)
        if not self.is_known:
            return middle
        if few := trees_in(self.caution):
            interval = f"({interval.strip('()')}{'; ' * bool(interval)}{only(few)})"
        mark = MARK * bool(self.caution)
        return f"{middle}{unit}{mark}{before_interval}{interval}".strip()


@dataclass(frozen=True, eq=False)
class CensusResults:
    site: Site
    folder: Path
    """`results/<name>/stand`."""
    summary: pd.DataFrame
    flights: pd.DataFrame
    doubts: pd.DataFrame
    """Empty if the scans give no biomass."""
    calibration: Calibration

    @classmethod
    def read(cls, site: Site, folder: Path) -> Self:
        summary, flights, doubts = (
            read_result_table(folder / f"{name}.csv") for name in ("summary", "flights", "doubts")
        )
        calibration = published(site.allometry.site_sd)
        if site.field:
            calibration = Calibration(**read_json(folder.parent / "field/calibration.json"))
        return cls(site, folder, summary, flights, doubts, calibration)

    @property
    def has_biomass(self) -> bool:
        return not self.doubts.empty

    @cached_property
    def zones(self) -> list[str]:
        """The user's zones, without the whole domain."""
        return [zone for zone in self.summary["zone"].unique() if zone != WHOLE]

    @property
    def scans(self) -> list[str]:
        return [scan.name for scan in self.site.scans]

    @property
    def intervals(self) -> dict[str, str]:
        """Each interval's label, by the scan that starts it."""
        return {a: f"{a} to {b}" for a, b in zip(self.scans, self.scans[1:], strict=False)}

    def figure(self, quantity: str, scan: str, zone: str = WHOLE) -> Figure:
        """A stock at that scan, or a change over the interval that it starts.

        It is unknown if the census lacks it, as one without imagery lacks the dead.
        """
        return self._figures.get((zone, scan, quantity), Figure(math.nan, math.nan, math.nan))

    def starts_bare(self, scan: str) -> bool:
        """Whether this scan has no trees, or a handful beside those that then grow in."""
        return is_handful(self.figure("trees", scan).mean, self.figure("ingrown", scan).mean)

    def is_cleared(self, scan: str) -> bool:
        """Whether this scan has trees, and none of them is left at the next."""
        return 0 < self.figure("trees", scan).mean <= self.figure("fallen", scan).mean

    def differences(
        self, quantity: str, scan: str, pairs: Sequence[tuple[str, str]]
    ) -> list[Figure]:
        """How far the first zone of each pair exceeds the second, in the same draws."""
        draws = self._draws.query("quantity == @quantity and scan_a == @scan")
        by_zone = draws.pivot(index="draw", columns="zone", values="value")
        ones, others = (by_zone[list(zones)].to_numpy() for zones in zip(*pairs, strict=True))
        row = self.summary.query("quantity == @quantity and scan_a == @scan").iloc[0]
        # A difference is no surer than the zone with the fewer trees.
        cautions = (
            min(
                (self.figure(quantity, scan, zone).caution for zone in pair),
                key=lambda caution: (trees_in(caution) or math.inf, not caution),
            )
            for pair in pairs
        )
        values = summarised(ones - others).to_numpy()
        return [_figure(row["unit"], c, *v) for c, v in zip(cautions, values, strict=True)]

    @cached_property
    def _figures(self) -> dict[tuple[str, str, str], Figure]:
        return {
            (r.zone, r.scan_a, r.quantity): _figure(r.unit, r.caution, r.mean, r.q05, r.q95)
            for r in self.summary.itertuples()
        }

    @cached_property
    def _draws(self) -> pd.DataFrame:
        return read_parquet(self.folder / "draws.parquet")


def _figure(unit: str, caution: object, *values: float) -> Figure:
    mean, low, high = (float(value) * (100 if unit.startswith("share") else 1) for value in values)
    return Figure(mean, low, high, unit == "trees", caution if isinstance(caution, str) else "")
