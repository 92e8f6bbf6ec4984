"""What a model has to offer, to be sampled, widened, scored and stored."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from crownlink.config.growth import Form
from crownlink.core.arrays import Floats, Integers
from crownlink.fitting.allowance import Allowance
from crownlink.fitting.sample import Sample
from crownlink.fitting.whitening import Whitening

# For finite differences, in units of the errors' scale.
_STEP = 0.02


class Working(NamedTuple):
    """A fit's rows as weighted least squares would see them."""

    predictor: Floats
    residuals: Floats
    """In units of `scale`. Each is its row's pull on the fit, so an outlier's may be small."""
    weights: Floats
    scale: Floats

    @classmethod
    def of_errors(
        cls,
        log_density: Callable[[Floats], Floats],
        response: Floats,
        centre: Floats,
        scale: Floats,
        classes: Sequence[Integers | slice] = (slice(None),),
    ) -> Self:
        """Linearise response = centre + scale z, given z's density. A class shares one weight."""
        z = (response - centre) / scale
        below, at, above = (log_density(z + step) for step in (-_STEP, 0, _STEP))
        pull, bend, weights = (
            (below - above) / (2 * _STEP),
            2 * at - below - above,
            np.empty(len(z)),
        )
        for rows in classes:
            # A fit that has not converged can have any curvature.
            weights[rows] = max(np.mean(bend[rows]) / _STEP**2, 0.1 * np.mean(pull[rows] ** 2))
        return cls(centre, pull / weights, weights, scale)


class Modes:
    """Help for chains on a posterior of awkward shape. The defaults suit one plain mode."""

    def needs_warp(self, convergence: pd.DataFrame) -> bool:
        """Whether a full fit that mixed so should warp the first two coordinates."""
        return False

    def in_main_mode(self, log_density: Floats) -> Integers:
        """Choose the chain that each chain goes on from, given each one's mean log density."""
        return np.arange(len(log_density))

    def has_two_modes(self, convergence: pd.DataFrame) -> bool:
        """Whether chains that mixed so lie in modes between which they cannot cross."""
        return False


class Model(ABC):
    """A posterior whose constants are set from one sample. All draws share them, so fits pool."""

    program: ClassVar[Path]
    remedy: ClassVar[str]
    """What a user can do about a poor fit."""
    is_binary: ClassVar[bool] = False
    has_own_means: ClassVar[bool] = False
    """Whether its mean response is taken from the rows, because the model gives a median."""
    is_nearly_normal: ClassVar[bool] = False
    has_effects_by_size: ClassVar[bool] = False
    """Whether an effect may rest on subjects of one size, and so on what those share."""

    @classmethod
    @abstractmethod
    def for_sample(cls, sample: Sample, name: str, form: Form) -> Self:
        """The model of this name, with its constants set from these rows."""

    @classmethod
    @abstractmethod
    def from_constants(cls, stored: Mapping[str, Any]) -> Self: ...

    @property
    @abstractmethod
    def constants(self) -> dict[str, Any]:
        """The model as it is stored."""

    @staticmethod
    def as_fitted(sample: Sample, rng: np.random.Generator) -> Sample:
        """The rows as Stan is to see them."""
        return sample

    @abstractmethod
    def packed(self, sample: Sample) -> Floats:
        """The rows, laid out as the program's header reads them."""

    @abstractmethod
    def stan_data(self, sample: Sample, whitening: Whitening) -> dict[str, Any]:
        """The rest of the program's data."""

    @abstractmethod
    def parameters_at(self, sample: Sample, points: Floats) -> dict[str, Floats]:
        """The parameters by name, at points with the whitening and its warp undone."""

    def reported(
        self, sample: Sample, columns: Sequence[str], table: Floats, points: Floats
    ) -> dict[str, Floats]:
        """The same for the points of a chain, of which Stan's table may hold them already."""
        return self.parameters_at(sample, points)

    @abstractmethod
    def scouted(
        self, sample: Sample, rng: np.random.Generator, cores: int, allowance: Allowance
    ) -> tuple[Self, Whitening, Floats]:
        """Find the posterior roughly: the model in its final form, a whitening, and starts."""

    @property
    def modes(self) -> Modes:
        return Modes()

    @abstractmethod
    def expected(self, draws: pd.DataFrame, size: Floats, covariates: pd.DataFrame) -> Floats:
        """The curve with its effects, shaped (draw, row)."""

    def replicates(self, draws: pd.DataFrame, rows: Sample, rng: np.random.Generator) -> Floats:
        """New responses, shaped (draw, row). Binary ones are never asked for."""
        raise NotImplementedError

    @abstractmethod
    def working(self, draw: pd.DataFrame, rows: Sample) -> Working: ...

    def predictor(self, draw: pd.DataFrame, rows: Sample) -> Floats:
        """That of `working`, without the rest."""
        return self.expected(draw, rows.size, rows.covariates)[0]

    @abstractmethod
    def shifted(self, draws: pd.DataFrame, shifts: Floats) -> pd.DataFrame:
        """The draws moved by a row of `shifts` each, of which the first moves the level."""

    @property
    @abstractmethod
    def shift_precision(self) -> Floats:
        """How far the priors let `shifted` move each coordinate."""

    def warn_of_misfit(self, rows: Sample, expected: Floats, what: str, unit: str) -> None:
        """Warn if the curve does not follow the rows. `what` is the response in words."""
        return

    def warn_of_estimates(
        self, unwidened: pd.DataFrame, summary: pd.DataFrame, facts: pd.DataFrame, unit: str
    ) -> None:
        """Warn of pooled estimates that would mislead. The summaries are indexed by parameter."""
        return

    def mean_to_report(self, mean: pd.Series, facts: pd.DataFrame) -> tuple[float, float, float]:
        """The mean response and its 90% interval, given its row of the summary."""
        return mean["mean"], mean["q05"], mean["q95"]


def column(draws: pd.DataFrame, name: str) -> Floats:
    """A parameter's draws, shaped to broadcast over rows."""
    return draws[name].to_numpy()[:, None]
