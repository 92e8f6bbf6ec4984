"""A growth model: a curve, its errors and its priors, with constants set from one sample."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from crownlink.config.growth import Form, GrowthPriors
from crownlink.core.arrays import Floats
from crownlink.fitting.model import Model, Working, column
from crownlink.fitting.sample import Sample
from crownlink.fitting.spread import Spread
from crownlink.paper.curves.curve import Curve
from crownlink.paper.curves.linear import Linear
from crownlink.paper.curves.michaelis_menten import MichaelisMenten
from crownlink.paper.residuals import error_log_density, replicate

# Of a shift in the level or an effect, in units of growth, and in a uniform parameter's logit.
_LEVEL_SD, _LOGIT_SD = 5.0, 1.8

Part = TypeVar("Part", bound="Curve | Spread | Priors")


class Family(NamedTuple):
    """What a name in `growth.models` stands for."""

    number: int
    """As growth.stan has it."""
    curve: type[Curve]
    label: str
    errors_in_words: str
    is_skewed: bool = False
    is_heavy: bool = False


FAMILIES = {
    "skew_t": Family(1, MichaelisMenten, "skewed t", "skewed-t errors (Hansen 1994)", True, True),
    "skew_normal": Family(2, MichaelisMenten, "skew normal", "skew-normal errors", True),
    "normal": Family(3, MichaelisMenten, "normal", "normal errors"),
    "linear": Family(4, Linear, "linear", "normal errors"),
}


@dataclass(frozen=True)
class Priors:
    """The priors that all curves have, with a number for each that the config leaves unset."""

    beta0_sd: float
    beta0_positive: int
    beta_sd: float
    beta0_at_median: int
    """With `beta_at_median`, whether that sd is of a median tree's growth, and not the level's."""
    beta_at_median: int
    tau_max: float
    delta_sd: float
    omega_shape: float
    omega_rate: float

    @classmethod
    def in_units_of(cls, growth_unit: float, given: GrowthPriors) -> Self:
        return cls(
            beta0_sd=given.beta0_sd or 20 * growth_unit,
            beta0_positive=int(given.beta0_positive),
            beta_sd=given.beta_sd or 5 * growth_unit,
            # Wide priors on the asymptote would favour a large γ, the more so the more covariates.
            beta0_at_median=int(not given.beta0_sd),
            beta_at_median=int(not given.beta_sd),
            tau_max=given.tau_max or 10 * growth_unit,
            delta_sd=given.delta_sd,
            omega_shape=given.omega_shape,
            omega_rate=given.omega_rate,
        )


@dataclass(frozen=True)
class Posterior(Model):
    """One of the paper's four models of growth, apart from how Stan samples it."""

    family: Family
    curve: Curve
    spread: Spread
    priors: Priors
    effects: int
    """How many coefficients the level has beside β₀."""
    growth_unit: float
    reference_volume: float
    """The size at which the sampler measures the curve's height."""

    @classmethod
    def for_sample(cls, sample: Sample, name: str, form: Form) -> Self:
        family, unit = FAMILIES[name], float(np.sqrt(np.mean(sample.response**2)))
        # Large trees grow most, so they say most about the curve's height.
        reference = np.exp(np.average(np.log(sample.size), weights=sample.size))
        return cls(
            family=family,
            curve=family.curve.for_sample(sample, form.priors),
            spread=Spread.for_sample(sample, form),
            priors=Priors.in_units_of(unit, form.priors),
            effects=sample.covariates.shape[1] + len(family.curve.size_effects),
            growth_unit=unit,
            reference_volume=float(reference),
        )

    @property
    def constants(self) -> dict[str, Any]:
        return {
            "family": self.family.number,
            "p": self.effects,
            "growth_unit": self.growth_unit,
            "reference_volume": self.reference_volume,
            **asdict(self.curve),
            **asdict(self.spread),
            **asdict(self.priors),
        }

    @classmethod
    def from_constants(cls, stored: Mapping[str, Any]) -> Self:
        def part(kind: type[Part]) -> Part:
            return kind(**{field.name: stored[field.name] for field in fields(kind)})

        family = next(f for f in FAMILIES.values() if f.number == stored["family"])
        units = stored["growth_unit"], stored["reference_volume"]
        return cls(family, part(family.curve), part(Spread), part(Priors), stored["p"], *units)

    def expected(self, draws: pd.DataFrame, size: Floats, covariates: pd.DataFrame) -> Floats:
        effects = draws[[f"beta[{name}]" for name in covariates]].to_numpy(float)
        level = column(draws, "beta0") + effects @ covariates.to_numpy(float).T
        return self.curve.mean(draws, size, level)

    def replicates(self, draws: pd.DataFrame, rows: Sample, rng: np.random.Generator) -> Floats:
        mu = self.expected(draws, rows.size, rows.covariates)
        return replicate(draws, mu, self.spread.sd(draws, rows.size, rows.intervals.years), rng)

    def working(self, draw: pd.DataFrame, rows: Sample) -> Working:
        (mu,) = self.expected(draw, rows.size, rows.covariates)
        sd = np.broadcast_to(self.spread.sd(draw, rows.size, rows.intervals.years)[0], mu.shape)
        return Working.of_errors(partial(error_log_density, draw), rows.response, mu, sd)

    @property
    def shift_precision(self) -> Floats:
        sds = [_LEVEL_SD] * (1 + self.effects) + [_LOGIT_SD] * len(self.curve.shape)
        return np.diag(np.power(sds, -2))

    def shifted(self, draws: pd.DataFrame, shifts: Floats) -> pd.DataFrame:
        """The draws moved by a row of `shifts` each.

        Its coordinates are the level and the effects, as growth at the reference volume, and then
        the logits of the curve's own parameters. Growth is nearly linear in those.
        """
        moved, reference = draws.copy(), np.array([self.reference_volume])
        for (name, low, high), shift in zip(
            self.curve.shape, shifts.T[1 + self.effects :], strict=True
        ):
            share = ((draws[name] - low) / (high - low)).clip(1e-12, 1 - 1e-12)
            moved[name] = low + (high - low) * expit(logit(share) + shift)
        levels = [name for name in draws if name.startswith("beta")]
        at_reference = draws[levels] * self.curve.effect_factor(draws, reference)
        at_reference += self.growth_unit * shifts[:, : 1 + self.effects]
        moved[levels] = at_reference / self.curve.effect_factor(moved, reference)
        if self.priors.beta0_positive:
            moved["beta0"] = moved["beta0"].abs()
        return moved
