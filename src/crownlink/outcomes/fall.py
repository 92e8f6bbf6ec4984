"""The risk of falling, or without canopies, of being lost."""

import numpy as np
import pandas as pd
import shapely

from crownlink.fitting.averaging import Rows
from crownlink.fitting.sample import Intervals, Sample
from crownlink.history.covariates import covariates_at
from crownlink.history.history import History
from crownlink.outcomes.common.outcome import NothingToFitError, Outcome
from crownlink.outcomes.common.survivors import LEAST_TREES
from crownlink.outcomes.families.hazard import HazardSpline


class Fall(Outcome):
    family = HazardSpline
    what = "the risk of falling"
    unit = "%"

    @property
    def label(self) -> str:
        return "risk of falling" if self.has_canopies else "risk of loss"

    def rows(self, history: History) -> Rows:
        """A row for each interval in which a tree could fall, with the covariates at its start."""
        stand, terms = history.stand, history.stand.covariates.terms
        is_at_risk = history.could_fall.any(axis=1)
        is_inside = is_at_risk & shapely.contains_xy(stand.interior, *history.positions.T)
        tree, interval = np.nonzero(history.could_fall & is_inside[:, None])
        columns = terms.columns(covariates_at(history, tree, interval))
        covariates = pd.DataFrame(columns, index=range(len(tree)), dtype=float)
        has_data = ~np.isin(tree, tree[covariates.isna().any(axis=1)])
        tree, interval = tree[has_data], interval[has_data]
        kept, subject = np.unique(tree, return_inverse=True)
        sample = Sample(
            size=history.when_last_seen(history.crown_volume)[tree, interval],
            response=history.falls[tree, interval].astype(float),
            covariates=covariates[has_data].reset_index(drop=True),
            intervals=Intervals(subject, np.diff(np.asarray(stand.years, float))[interval]),
            scans=len(stand.years),
            positions=history.positions[kept],
        )
        counts = {
            "trees near the edge": is_at_risk.sum() - is_inside.sum(),
            "trees without covariate data": is_inside.sum() - len(kept),
            "trees fitted": len(kept),
            "trees that fell": int(sample.response.sum()),
        }
        return Rows(sample, counts, terms.first_columns)

    def check(self, sample: Sample) -> None:
        fell, trees = int(sample.response.sum()), len(np.unique(sample.intervals.subject))
        if min(fell, len(sample.response) - fell) < LEAST_TREES:
            raise NothingToFitError(
                f"{fell} of {trees} trees away from the border fell, or in a tree table were "
                f"lost. It takes {LEAST_TREES} that did, and as many that did not."
            )


OUTCOME = Fall
