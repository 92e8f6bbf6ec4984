"""The columns that covariates give a model: numbers, classes and their products."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from crownlink.core.errors import ConfigError


class Factor(NamedTuple):
    """A standardised number, or whether a tree is of one class."""

    covariate: str
    level: str | None = None

    def __str__(self) -> str:
        return self.covariate if self.level is None else f"{self.covariate}={self.level}"


@dataclass(frozen=True)
class Terms:
    scaling: Mapping[str, Sequence[float]]
    """Each number's mean and sd, in its own units."""
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Each class covariate's, from the commonest, which the others are compared with."""
    interactions: Sequence[Sequence[str]] = ()

    @functools.cached_property
    def factors(self) -> dict[str, tuple[Factor, ...]]:
        """By each column's name, what it is the product of."""
        alone = {name: [Factor(name)] for name in self.scaling}
        alone |= {n: [Factor(n, level) for level in found[1:]] for n, found in self.levels.items()}
        terms: list[tuple[Factor, ...]] = [(f,) for factors in alone.values() for f in factors]
        for a, b in self.interactions:
            if a == b and a in self.levels:
                raise ConfigError(
                    f"The classes of '{a}' cannot interact with themselves. Remove it."
                )
            terms += itertools.product(alone[a], alone[b])
        return {":".join(map(str, term)): term for term in terms}

    def columns(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """From numbers in their own units, and classes as places in `levels`. NaN stays NaN."""

        def value_of(factor: Factor) -> Any:
            given = values[factor.covariate]
            if factor.level is None:
                mean, sd = self.scaling[factor.covariate]
                return (given - mean) / sd
            code = self.levels[factor.covariate].index(factor.level)
            return np.where(np.isnan(given), np.nan, given == code)

        return {name: math.prod(map(value_of, term)) for name, term in self.factors.items()}

    @property
    def first_columns(self) -> dict[str, str]:
        """For each covariate, a column that shows how it varies over the site."""
        found: dict[str, str] = {}
        for name, (factor, *others) in self.factors.items():
            if not others:
                found.setdefault(factor.covariate, name)
        return found
