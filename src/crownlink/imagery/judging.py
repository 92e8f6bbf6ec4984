"""From the measured colours of one image to what they say of each crown."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import expit, logit

from crownlink.core.arrays import Booleans, Floats
from crownlink.imagery.evidence import DRAWS
from crownlink.imagery.mixture import LABEL_ERROR, Crowns, Mixture, Palette, fit_mixture, usual_line

_NEIGHBOURS = 15
# A top this near is the crown's own, as another scan shows it, m.
_SAME_TREE = 1.5
_CROWNS_AT_ONCE = 2000


@dataclass(frozen=True)
class Judged:
    """One image's word on the crowns of all scans."""

    crowns: pd.DataFrame
    """As measured, with `dead`: the probability by colour alone, and NaN where none is lit."""
    line: float
    """The greenness that was expected to part the dead from the live."""
    log_ratios: Floats
    """By draw and crown, of its colour and its label."""

    @classmethod
    def of(
        cls, crowns: pd.DataFrame, is_own: Booleans, palette: Palette, rng: np.random.Generator
    ) -> Self:
        """`is_own` marks the image's own scan. A `label` is 1 for dead, 0 for live, or NaN."""
        is_lit, label = crowns["greenness"].notna().to_numpy(), crowns["label"].to_numpy()
        mixture = fit_mixture(crowns[is_lit], is_own[is_lit], palette, rng)
        draws, lit = mixture.some(slice(DRAWS)), np.flatnonzero(is_lit)
        log_ratios, dead = np.zeros((DRAWS, len(crowns)), np.float16), np.full(len(crowns), np.nan)
        for part in np.array_split(lit, len(lit) // _CROWNS_AT_ONCE + 1):
            log_ratios[:, part] = ratios = draws.log_ratios(Crowns.of(crowns.iloc[part]))
            dead[part] = expit(ratios + logit(draws.dead_share)).mean(axis=0)
        labelled = np.flatnonzero(is_lit & ~np.isnan(label))
        dead[labelled] = _without_own_label(mixture, crowns.iloc[labelled])
        log_ratios += np.nan_to_num(2 * label - 1) * logit(1 - LABEL_ERROR)
        return cls(crowns.assign(dead=dead), usual_line(crowns[is_lit], palette), log_ratios)

    def dead_nearby(self, is_own: Booleans) -> Floats:
        """For each crown, the mean of `dead` over the nearest others of the image's own scan."""
        places, known = (
            self.crowns[["x", "y"]].to_numpy(),
            self.crowns[is_own].dropna(subset="dead"),
        )
        distance, near = KDTree(known[["x", "y"]]).query(places, _NEIGHBOURS + 1)
        counts = np.isfinite(distance) & (distance > _SAME_TREE)
        dead = np.append(known["dead"], 0)[near] * counts
        return (dead.sum(axis=1) + known["dead"].mean()) / (counts.sum(axis=1) + 1)


def _without_own_label(mixture: Mixture, labelled: pd.DataFrame) -> Floats:
    """Each one's probability of being dead, with the draws reweighted to leave its label out."""
    crowns = Crowns.of(labelled)
    weights = 1 / mixture.likelihoods(crowns, labelled["label"].to_numpy()).astype(float)
    dead = expit(mixture.log_ratios(crowns) + logit(mixture.dead_share))
    return (dead * weights).sum(axis=0) / weights.sum(axis=0)
