"""How stems make crowns: which are seen, how far off their tops lie, and how tall they are.

As in the demographic linkage, a pair's weight is a ratio of densities in place and in size, with
heavy tails, and the parameters are learnt from the data. docs/field.md writes it out.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import betaln

from crownlink.core.arrays import Floats
from crownlink.core.regression import linear_regression, logistic_regression
from crownlink.field.codes import DEAD

DEGREES = 6
"""Of freedom of the errors, in place and in size."""
_FIRST_POSITION_SD, _LEAST_POSITION_SD = 1.2, 0.2
# Of a crown's log size about what its stem's diameter, and its height, lead one to expect.
_FIRST_SIZE_SDS, _LEAST_SIZE_SD = np.array([0.25, 0.12]), 0.02
_CURVE_SDS = np.array([0.5, 0.3, 0.1, 0.2])
_DETECTION_SD = 2.0
# The first guesses count for so many pairs, or crowns.
_PRIOR_PAIRS = 4
_RIVALS_WITHIN, _MOST_RIVALS = 3.5, 16


def stem_terms(stems: pd.DataFrame, middle: float, uses_heights: bool) -> pd.DataFrame:
    """What the model knows of each stem. `middle` is the log diameter of a usual seen one."""
    size = np.log(stems["dbh"].to_numpy()) - middle
    places = stems[["x", "y"]].to_numpy()
    _, near = KDTree(places).query(places, _MOST_RIVALS, distance_upper_bound=_RIVALS_WITHIN)
    is_other = near != np.arange(len(size))[:, None]
    largest = np.where(is_other, np.append(size, -np.inf)[near], -np.inf).max(axis=1)
    columns = {
        "size": size,
        "lead": (size - largest).clip(-1, 0.3),
        "is_dead": (stems["status"] == DEAD).to_numpy(float),
        "log_height": np.log(stems["height"].to_numpy()) if uses_heights else np.nan,
    }
    return pd.DataFrame(columns)


@dataclass(frozen=True)
class Model:
    curve: Floats
    """A crown's log size is a quadratic in its stem's log diameter; or with a height, its log and
    the last of these."""
    detection: Floats
    """The log odds that a stem makes a top: its terms' coefficients, after a constant."""
    position_sd: float = _FIRST_POSITION_SD
    size_sds: Floats = field(default_factory=lambda: _FIRST_SIZE_SDS)
    stemless: float = 0.3
    """The share of the crowns among the stems that none of them makes."""

    @classmethod
    def guessed(cls, usual_crown: float) -> Self:
        """From the log size of the usual crown alone."""
        return cls(np.array([usual_crown, 0.5, -0.05, 0]), np.array([0.5, 1.5, 2.0, 0]))

    def log_weight(self, terms: pd.DataFrame, crown_size: Floats) -> Floats:
        """For pairs, but for their places: the odds of being seen, by the density of that size."""
        design, known, kind = _size_terms(terms)
        misfit = crown_size - known - design @ self.curve
        in_size = _log_student(misfit, self.size_sds[kind])
        return _detection_terms(terms) @ self.detection + in_size

    def place_density(self, squared_distance: Floats) -> Floats:
        variance = self.position_sd**2
        falling = 1 / (1 + squared_distance / (DEGREES * variance))
        return (falling * falling) ** ((DEGREES + 2) // 4) / (2 * np.pi * variance)

    def refitted(
        self, first: "Model", terms: pd.DataFrame, pairs: pd.DataFrame, stemless: Floats
    ) -> Self:
        """One step of EM, with the `first` guess as the prior.

        `pairs` have their `stem`, `probability`, `crown_size` and `squared_distance`. `stemless` is
        the expected number of crowns among the stems that have none, and of those that have one.
        """
        chance, squared = pairs["probability"].to_numpy(), pairs["squared_distance"].to_numpy()
        trust = chance * (DEGREES + 2) / (DEGREES + squared / self.position_sd**2)
        variance = (trust @ squared / 2 + _PRIOR_PAIRS * first.position_sd**2) / (
            chance.sum() + _PRIOR_PAIRS
        )

        design, known, kind = _size_terms(terms.iloc[pairs["stem"]])
        response, sd = pairs["crown_size"].to_numpy() - known, self.size_sds[kind]
        trust = chance * (DEGREES + 1) / (DEGREES + ((response - design @ self.curve) / sd) ** 2)
        curve, _ = linear_regression(design, response, trust / sd**2, first.curve, _CURVE_SDS)
        squares = np.bincount(kind, trust * (response - design @ curve) ** 2, 2)
        size_sds = np.sqrt(
            (squares + _PRIOR_PAIRS * first.size_sds**2)
            / (np.bincount(kind, chance, 2) + _PRIOR_PAIRS)
        )

        is_seen = np.bincount(pairs["stem"], chance, len(terms)).clip(0, 1)
        return replace(
            self,
            curve=curve,
            detection=logistic_regression(
                _detection_terms(terms), is_seen, _DETECTION_SD**-2, first.detection
            ),
            position_sd=max(float(np.sqrt(variance)), _LEAST_POSITION_SD),
            size_sds=size_sds.clip(_LEAST_SIZE_SD),
            stemless=(stemless[0] + _PRIOR_PAIRS * first.stemless)
            / (stemless.sum() + _PRIOR_PAIRS),
        )


def _size_terms(terms: pd.DataFrame) -> tuple[Floats, Floats, np.ndarray]:
    """The curve's design, the part that a height gives outright, and 1 where there is one."""
    size, has_height = terms["size"].to_numpy(), terms["log_height"].notna().to_numpy()
    by_diameter = np.vander(size, 3, increasing=True) * ~has_height[:, None]
    known = terms["log_height"].fillna(0).to_numpy()
    return np.column_stack([by_diameter, has_height]), known, has_height.astype(int)


def _detection_terms(terms: pd.DataFrame) -> Floats:
    return np.column_stack([np.ones(len(terms)), terms[["size", "lead", "is_dead"]]])


def _log_student(error: Floats, scale: Floats) -> Floats:
    """The log density of Student's t. scipy.stats has it, but adds half a second to a job."""
    tails = (DEGREES + 1) / 2 * np.log1p((error / scale) ** 2 / DEGREES)
    return -tails - np.log(scale * np.sqrt(DEGREES)) - betaln(0.5, DEGREES / 2)
