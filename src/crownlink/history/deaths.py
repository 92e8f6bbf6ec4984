"""When each tree died, from its colours in all scans together. A dead tree stays dead.

Colour is weighed against the risk that such a tree has on this site, which is learnt from the same
colours. So crowns that are misjudged or shaded do not bias the counts.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import scipy  # which loads `optimize` only for the sites with imagery
from scipy.special import expit

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.seeds import random_stream
from crownlink.imagery.evidence import Evidence

if TYPE_CHECKING:
    from crownlink.history.history import History

_LEVEL, _LEVEL_SD, _SLOPE_SD = -3.0, 2.0, 1.0
_MOST_TREES_TO_LEARN_FROM = 30_000
_USUAL_HEIGHT = 15.0


@dataclass(frozen=True)
class Deaths:
    """Arrays are by tree and scan."""

    dead: Floats
    """1 or 0 in a draw, or else the probability. NaN in a scan without fit imagery.

    A tree beyond the imagery has the risk of those like it, and one that is gone its last state.
    """
    is_imaged: Booleans
    """Whether fit imagery covers its place."""
    is_standing: Booleans

    @property
    def is_dead(self) -> Booleans:
        return self.dead > 0.5

    @cached_property
    def told(self) -> Floats:
        """`dead` where the imagery shows the tree, and else NaN."""
        return np.where(self.is_imaged & self.is_standing, self.dead, np.nan)

    @cached_property
    def is_snag(self) -> Booleans:
        """Whether it is dead by the next image that shows it, or failing that by the last."""
        return pd.DataFrame(self.told.T).bfill().ffill().to_numpy().T > 0.5


@dataclass(frozen=True)
class DeathModel:
    """The trees of one linkage. Arrays are by tree, and by scan with fit imagery."""

    history: "History"
    evidence: Evidence
    record: np.ndarray
    """The record whose crown was looked at: its own in that scan, or else its nearest."""
    terms: Floats
    """What its risk of having died since the image before depends on, along a last axis."""

    @classmethod
    def of(cls, history: "History") -> Self | None:
        """None if the site has no imagery."""
        if (evidence := history.stand.evidence) is None:
            return None
        record = history.when_last_seen(history.top)
        record = np.where(record < 0, history.first_record[:, None], record)[:, evidence.scans]
        nearby = evidence.dead_nearby[record, np.arange(len(evidence.scans))]
        return cls(history, evidence, record, _terms(history, evidence, nearby))

    def draw(self, number: int) -> Deaths:
        """One draw of the colours' mixtures, of the risks, and of each tree's death."""
        rng = random_stream(self.evidence.seed, "deaths", number)
        return self._deaths(self._chances(number, rng) > rng.random((len(self.record), 1)))

    def mean(self) -> Deaths:
        """Each tree's probability of being dead, over the draws."""
        numbers = range(len(self.evidence.log_ratios))
        streams = (random_stream(self.evidence.seed, "deaths", number) for number in numbers)
        return self._deaths(np.divide(sum(map(self._chances, numbers, streams)), len(numbers)))

    def _chances(self, number: int, rng: np.random.Generator) -> Floats:
        """That each tree is dead, given one draw of all that the trees share."""
        stands, columns = self.history.is_standing[:, self.evidence.scans], self._columns
        log_ratios = self.evidence.log_ratios[number % len(self.evidence.log_ratios)]
        log_ratios = log_ratios[self.record, columns].astype(float) * stands
        # Of the colours in that image and all later ones, had the tree died just before it.
        ratios = np.exp(log_ratios[:, ::-1].cumsum(axis=1)[:, ::-1].clip(-200, 200))
        seen = rng.permutation(np.flatnonzero(log_ratios.any(axis=1)))[:_MOST_TREES_TO_LEARN_FROM]
        slopes = _draw_slopes(self.terms[seen], stands[seen], ratios[seen], rng)
        return _timing(_risks(self.terms, slopes, stands), ratios)[0].cumsum(axis=1).clip(0, 1)

    @property
    def _columns(self) -> np.ndarray:
        return np.arange(len(self.evidence.scans))

    def _deaths(self, by_image: np.ndarray) -> Deaths:
        is_standing, scans = self.history.is_standing, self.evidence.scans
        dead, is_imaged = np.full(is_standing.shape, np.nan), np.zeros(is_standing.shape, bool)
        dead[:, scans] = by_image
        is_imaged[:, scans] = self.evidence.is_imaged[self.record, self._columns]
        return Deaths(dead, is_imaged, is_standing)


def _terms(history: "History", evidence: Evidence, nearby: Floats) -> Floats:
    """Size, neighbours, and what the canopy shows before and after.

    Results set death against all of these. Left out here, they would seem to matter less.
    """
    scans, stands = evidence.scans, history.is_standing
    height = np.nan_to_num(history.when_last_seen(history.height), nan=_USUAL_HEIGHT)
    size = np.log(height.clip(1) / _USUAL_HEIGHT)[:, scans]
    rise = np.diff(np.where(history.is_seen, history.height, np.nan)) / np.diff(history.stand.years)
    rise = (pd.DataFrame(rise) - pd.DataFrame(rise).median()).fillna(0).clip(-1, 1).to_numpy()
    # A lost top has its own term. As a lack of growth too, it would outweigh any green crown.
    rise = np.where(history.loses_its_top, 0, rise)

    def after(by_interval: np.ndarray) -> np.ndarray:
        return np.pad(by_interval, ((0, 0), (0, 1)))[:, scans]

    def before(by_interval: np.ndarray) -> np.ndarray:
        return np.pad(by_interval, ((0, 0), (1, 0)))[:, scans]

    def at_last_image(values: np.ndarray) -> np.ndarray:
        return np.pad(values, ((0, 0), (1, 0)), "edge")[:, :-1] if len(scans) else values

    nearby = 3 * (np.sqrt(nearby) - np.sqrt(nearby).mean(axis=0))
    columns = [
        np.ones(size.shape),
        size,
        size**2,
        nearby,
        at_last_image(nearby),
        stands[:, scans] & ~at_last_image(stands[:, scans]),
        2 * after(history.falls),
        after(history.loses_its_top),
        before(history.loses_its_top),
        2 * after(rise),
        2 * before(rise),
    ]
    return np.stack(columns, axis=-1).astype(float)


def _risks(terms: Floats, slopes: Floats, stands: Booleans) -> Floats:
    return expit(np.einsum("tsk,sk->ts", terms, slopes).clip(-30, 30)) * stands


def _timing(risks: Floats, ratios: Floats) -> tuple[Floats, Floats]:
    """The chance that each image is a tree's first as a snag, and the likelihood of its colours."""
    lives = np.pad(1 - risks, ((0, 0), (1, 0)), constant_values=1).cumprod(axis=1)
    joint = lives[:, :-1] * risks * ratios
    likelihood = joint.sum(axis=1) + lives[:, -1]
    return joint / likelihood[:, None], likelihood


def _fit(
    slopes: Floats, terms: Floats, stands: Booleans, ratios: Floats, weights: Floats
) -> tuple[float, Floats]:
    """The weighted log likelihood of the trees' colours, and its gradient."""
    risks = _risks(terms, slopes, stands)
    dies, likelihood = _timing(risks, ratios)
    was_alive = 1 - dies.cumsum(axis=1) + dies
    surplus = weights[:, None] * (dies - risks * was_alive)
    return float(weights @ np.log(likelihood)), np.einsum("tsk,ts->sk", terms, surplus)


def _draw_slopes(
    terms: Floats, stands: Booleans, ratios: Floats, rng: np.random.Generator
) -> Floats:
    """The best fit under random weights for the trees and a random prior, by image and term."""
    shape, weights = terms.shape[1:], rng.exponential(size=len(terms))
    is_level = np.broadcast_to(np.arange(shape[1]) == 0, shape)
    sd = np.where(is_level, _LEVEL_SD, _SLOPE_SD)
    expected = rng.normal(_LEVEL * is_level, sd)
    if not len(terms):
        return expected

    def cost(flat: Floats) -> tuple[float, Floats]:
        slopes = flat.reshape(shape)
        fit, gradient = _fit(slopes, terms, stands, ratios, weights)
        pull = (slopes - expected) / sd
        return (pull**2).sum() / 2 - fit, (pull / sd - gradient).ravel()

    start = (_LEVEL * is_level).ravel()
    best = scipy.optimize.minimize(cost, start, jac=True, method="L-BFGS-B", tol=1e-6)
    return best.x.reshape(shape)
