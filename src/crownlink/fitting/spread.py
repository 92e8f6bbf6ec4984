"""How the scatter about a curve changes with size and with the length of an interval."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from crownlink.config.growth import Form
from crownlink.core.arrays import Floats
from crownlink.fitting.model import column
from crownlink.fitting.sample import Sample

_UNLIKE_LENGTHS = 0.2


@dataclass(frozen=True)
class Spread:
    """What the errors' sd depends on, and how many of a subject's errors are correlated."""

    by_size: int
    by_years: int
    spread_volume: float
    """With `spread_years`, where the sd is τ."""
    spread_years: float
    intervals: int
    lags: int
    """The most intervals by which two rows of one subject lie apart."""

    @classmethod
    def for_sample(cls, sample: Sample, form: Form) -> Self:
        return cls(
            by_size=int(form.spread == "power"),
            by_years=int(np.ptp(np.log(sample.intervals.years)) > _UNLIKE_LENGTHS),
            spread_volume=float(np.median(sample.size)),
            spread_years=float(np.median(sample.intervals.years)),
            intervals=sample.scans - 1,
            lags=int(sample.intervals.turn.max()),
        )

    def sd(self, draws: pd.DataFrame, size: Floats, years: Floats) -> Floats:
        """The errors' sd. It broadcasts to (draw, row)."""
        sd = column(draws, "tau")
        if self.by_size:
            sd = sd * np.exp(column(draws, "spread_power") * np.log(size / self.spread_volume))
        if self.by_years:
            sd = sd * np.exp(column(draws, "interval_power") * np.log(years / self.spread_years))
        return sd
