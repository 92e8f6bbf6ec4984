"""What growth fits give."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from crownlink._arrays import Floats


@dataclass(frozen=True)
class Pilot:
    shared: dict[str, Any]
    centre: Floats
    factor: Floats
    """With `centre`, the whitening."""
    step_size: float
    r_hat: dict[str, float]
    divergences: int


@dataclass(frozen=True)
class Fit:
    draws: pd.DataFrame
    """A column for each parameter."""
    convergence: pd.DataFrame
    """`r_hat` and `ess_bulk` by parameter, before any thinning."""
    divergences: int
    attempts: int
    sound: bool
    leapfrog_steps: float = math.nan
