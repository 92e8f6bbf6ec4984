"""Slide: move a share of odd changes between nearly none and some, with all that follows it.

Such a share can have one peak at 0 and another further out. The other parameters follow it in a
straight line, which is a sharp bend in its log odds, and `hamiltonian` cannot take that. So its
odds are proposed afresh from their prior's shape, and the rest of the point is sheared along the
line. A shear keeps volume, so the Metropolis ratio has only the density and the proposal's.
"""

import copy
import math

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.compiled import compiled
from crownlink.linkage.demographic import priors as prior
from crownlink.linkage.demographic.links import Links
from crownlink.linkage.demographic.mixtures import (
    log_density,
    move_to,
    place_of_odds,
    point_of,
    room_at,
)
from crownlink.linkage.demographic.types import (
    ODD_HEIGHT,
    ODD_VOLUME,
    WIDE,
    Hyperpriors,
    Parameters,
)

_KINDS = (ODD_HEIGHT, ODD_VOLUME)
_MOST_ODDS = 0.2
# The line is measured between these odds.
_FROM, _TO = 0.001, 0.06


def shears_for(now: Parameters, links: Links, axes: Floats) -> Floats:
    """For each kind, how the mode of the other coordinates moves with its odds.

    `axes` are the Hamiltonian move's, which give the posterior's covariance.
    """
    point, trial = point_of(now), copy.deepcopy(now)
    shears = np.empty((len(_KINDS), len(point)))
    places = [place_of_odds(now.variance.size, WIDE, kind) for kind in _KINDS]
    covariance = axes @ axes.T
    for place in places:  # given these odds
        covariance -= np.outer(covariance[place], covariance[place]) / covariance[place, place]
    for row, place in enumerate(places):
        gradients = []
        for odds in (_FROM, _TO):
            move_to(np.where(np.arange(len(point)) == place, math.log(odds), point), trial)
            gradients.append(log_density(trial, links)[1])
        shears[row] = covariance @ (gradients[1] - gradients[0]) / (_TO - _FROM)
    shears[:, places] = 0
    return shears


@compiled
def slide(
    now: Parameters, links: Links, hyper: Hyperpriors, shears: Floats, rng: np.random.Generator
) -> tuple[float, Floats]:
    """Try each kind once. Returns the `log_density` at the end."""
    point, at_point = point_of(now), log_density(now, links)
    for row, kind in enumerate(_KINDS):
        place, shape = place_of_odds(now.variance.size, WIDE, kind), prior.OUTLIERS[kind]
        if point[place] > math.log(_MOST_ODDS):
            continue
        log_odds = math.log(_MOST_ODDS) - rng.standard_exponential() / shape
        trial = point + shears[row] * (math.exp(log_odds) - math.exp(point[place]))
        trial[place] = log_odds
        move_to(trial, now)
        at_trial = log_density(now, links)
        gain = at_trial[0] - at_point[0] - shape * (log_odds - point[place])
        if room_at(trial, hyper).min() >= -1e-12 and -rng.standard_exponential() < gain:
            point, at_point = trial, at_trial
    move_to(point, now)
    return at_point
