"""What fits give."""

import math
from dataclasses import dataclass

import pandas as pd

from crownlink.fitting.model import Model
from crownlink.fitting.whitening import Whitening


@dataclass(frozen=True)
class Pilot:
    """What a full fit passes on to the short ones."""

    model: Model
    whitening: Whitening
    step_size: float
    r_hat: dict[str, float]
    divergences: int
    is_cut_short: bool = False
    """Whether its effort was bounded, and it ended unsound."""
    is_normal: bool = False
    """Whether the whitening is a Laplace approximation that is close enough to propose from."""


@dataclass(frozen=True)
class Fit:
    """Posterior draws from one sample, and their diagnostics."""

    draws: pd.DataFrame
    """A column for each parameter."""
    convergence: pd.DataFrame
    """`r_hat` and `ess_bulk` by parameter, before any thinning."""
    divergences: int
    attempts: int
    sound: bool
    leapfrog_steps: float = math.nan
