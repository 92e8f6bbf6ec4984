"""The risk of falling, or without canopies, of being lost."""

import numpy as np
import shapely

from crownlink.fitting.averaging import Rows
from crownlink.fitting.sample import Intervals, Sample
from crownlink.history.competition import covariates_of_crowns
from crownlink.history.history import History
from crownlink.outcomes.common.columns import columns_of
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
        """A row for each interval in which a crown could fall.

        Crowns are as their scan drew them. The linkage's trees would not do, since it joins the
        parts of a split crown mainly where the tree survives.
        """
        stand, records = history.stand, history.stand.records
        is_at_risk = history.could_fall.any(axis=1)
        is_inside = is_at_risk & shapely.contains_xy(stand.interior, *history.positions.T)
        is_latest = history.nearest_sighting[history.tree, :-1] == records[["scan"]].to_numpy()
        is_row = is_latest & (history.could_fall & is_inside[:, None])[history.tree]
        record, start = np.nonzero(is_row)
        values = covariates_of_crowns(history, record, start)
        tree = history.tree[record]
        has_data = ~np.isin(tree, tree[values.isna().any(axis=1)])
        record, tree, start = record[has_data], tree[has_data], start[has_data]

        values, scans = values[has_data].reset_index(drop=True), (start, start + 1)
        volume, height = records[["volume", "height"]].to_numpy(float)[record].T
        crowns, subject = np.unique(record, return_inverse=True)
        sample = Sample(
            size=volume,
            response=history.falls[tree, start].astype(float),
            covariates=columns_of(
                history, values, [volume, height], scans, self.effects_by_interval
            ),
            intervals=Intervals(subject, np.diff(np.asarray(stand.years, float))[start]),
            scans=len(stand.years),
            positions=history.positions[history.tree[crowns]],
        )
        kept = np.unique(tree)
        counts = {
            "trees near the edge": is_at_risk.sum() - is_inside.sum(),
            "trees without covariate data": is_inside.sum() - len(kept),
            "trees fitted": len(kept),
            "trees that fell": int(history.falls[kept].sum()),
        }
        return Rows(sample, counts, stand.covariates.terms.first_columns)

    def check(self, sample: Sample) -> None:
        fell, trees = int(sample.response.sum()), len(np.unique(sample.intervals.subject))
        if min(fell, len(sample.response) - fell) < LEAST_TREES:
            raise NothingToFitError(
                f"{fell} of {trees} crowns away from the border fell, or in a tree table were "
                f"lost. It takes {LEAST_TREES} that did, and as many that did not."
            )


OUTCOME = Fall
