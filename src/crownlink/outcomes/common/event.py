"""The outcomes that befall a tree once."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
import shapely

from crownlink.core.arrays import Booleans
from crownlink.core.few import is_handful
from crownlink.fitting.averaging import Rows
from crownlink.fitting.sample import Intervals, Sample
from crownlink.history.competition import covariates_of_crowns
from crownlink.history.history import History
from crownlink.outcomes.common.columns import columns_of
from crownlink.outcomes.common.outcome import NothingToFitError, Outcome
from crownlink.outcomes.common.survivors import LEAST_TREES
from crownlink.outcomes.families.hazard import HazardSpline

CLEAR_CUTS = "clear_cuts"
"""The column of fits.csv that counts the intervals that are left out, if any are."""
WITHOUT_CLEAR_CUTS = "This leaves out any interval in which all or nearly all of the trees went."


class Event(Outcome):
    """The annual risk of an event. Give it `verb`, `label`, `what` and `events`."""

    family = HazardSpline
    unit = "%"
    verb: ClassVar[str]
    """What the trees did, as in "trees that fell"."""

    @abstractmethod
    def events(self, history: History) -> tuple[Booleans, Booleans]:
        """By tree and interval: whether the event would have been found, and whether it was."""

    def rows(self, history: History) -> Rows:
        """A row for each interval in which a crown is at risk.

        Crowns are as their scan drew them. The linkage's trees would not do, since it joins the
        parts of a split crown mainly where the tree survives.
        """
        stand, records = history.stand, history.stand.records
        at_risk, happens = self.events(history)
        is_fitted = _leaves_a_stand(history, at_risk)
        at_risk = at_risk & is_fitted
        is_at_risk = at_risk.any(axis=1)
        is_inside = is_at_risk & shapely.contains_xy(stand.interior, *history.positions.T)
        is_latest = history.nearest_sighting[history.tree, :-1] == records[["scan"]].to_numpy()
        is_row = is_latest & (at_risk & is_inside[:, None])[history.tree]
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
            response=happens[tree, start].astype(float),
            covariates=columns_of(
                history, values, [volume, height], scans, self.effects_by_interval
            ),
            intervals=Intervals(subject, np.diff(np.asarray(stand.years, float))[start]),
            scans=len(stand.years),
            positions=history.positions[history.tree[crowns]],
        )
        kept = np.flatnonzero(np.bincount(tree))
        counts = {
            "trees near the edge": is_at_risk.sum() - is_inside.sum(),
            "trees without covariate data": is_inside.sum() - len(kept),
            "trees fitted": len(kept),
            f"trees that {self.verb}": int((happens & at_risk)[kept].sum()),
        }
        if not is_fitted.all():
            counts[CLEAR_CUTS] = np.count_nonzero(~is_fitted)
            try:
                self.check(sample)
            except NothingToFitError as reason:  # whose counts would belie the census
                raise NothingToFitError(f"{reason} {WITHOUT_CLEAR_CUTS}") from None
        return Rows(sample, counts, stand.covariates.terms.first_columns)

    def check(self, sample: Sample) -> None:
        count, trees = int(sample.response.sum()), len(np.unique(sample.intervals.subject))
        if min(count, len(sample.response) - count) < LEAST_TREES:
            in_tables = "" if self.has_canopies else ", or in a tree table were lost"
            raise NothingToFitError(
                f"{count} of {trees} crowns away from the border {self.verb}{in_tables}. It takes "
                f"{LEAST_TREES} that did, and as many that did not."
            )


def _leaves_a_stand(history: History, at_risk: Booleans) -> Booleans:
    """By interval: whether it is no clear-cut, whose risk would swamp that of the others."""
    left, gone = history.survives.sum(axis=0), history.falls.sum(axis=0)
    leaves_a_stand = ~np.array(list(map(is_handful, left, gone)))
    if not at_risk.any():
        raise NothingToFitError("No tree stands at the start of an interval.")
    if not at_risk[:, leaves_a_stand].any():
        raise NothingToFitError(
            "All or nearly all of the trees are gone, which leaves none to compare."
        )
    return leaves_a_stand
