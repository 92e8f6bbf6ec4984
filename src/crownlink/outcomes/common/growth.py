"""The outcomes that are a change in some size of the trees that survive."""

from abc import abstractmethod

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats, Integers
from crownlink.fitting.averaging import Rows
from crownlink.fitting.sample import Sample
from crownlink.history.competition import covariates_of_trees
from crownlink.history.history import History
from crownlink.outcomes.common.columns import columns_of
from crownlink.outcomes.common.flight_bias import bias_facts
from crownlink.outcomes.common.intervals import between_sightings
from crownlink.outcomes.common.outcome import NothingToFitError, Outcome
from crownlink.outcomes.common.survivors import LEAST_TREES, Survivors, on_too_few, survivors_of
from crownlink.outcomes.families.growth import GrowthSpline

# In the first linkage, which leaves room for the others to have fewer.
_LEAST_AT_FIRST = 2 * LEAST_TREES


class Growth(Outcome):
    """Annual growth in a size, from one scan to the next. Give it `size` and `sizes`."""

    family = GrowthSpline

    @abstractmethod
    def sizes(self, history: History) -> Floats:
        """The size of each tree in each scan, and NaN where it is unknown."""

    @property
    def label(self) -> str:
        return f"growth in {self.size.name}"

    @property
    def what(self) -> str:
        return f"{self.size.name} growth"

    @property
    def unit(self) -> str:
        return self.size.unit

    def rows(self, history: History) -> Rows:
        stand, trees = history.stand, self._survivors(history)
        sizes = np.where(trees.is_measured, self.sizes(history), np.nan)
        kept = (trees.status == "fitted") & ((~np.isnan(sizes)).sum(axis=1) > 1)
        facts = self._facts(history, int(kept.sum()))
        tree, scan = np.nonzero(~np.isnan(sizes) & kept[:, None])
        has_next = tree[:-1] == tree[1:]
        start, end = scan[:-1][has_next], scan[1:][has_next]
        columns = self._columns(history, tree[:-1][has_next], start, end)
        years = np.asarray(stand.years, float)
        intervals, size, growth = between_sightings(
            sizes[kept], years, columns.to_numpy(float), stand.size
        )
        return Rows(
            Sample(size, growth, columns, intervals, len(years), history.positions[kept]),
            facts | bias_facts(history, trees, self.measure.is_crown_volume),
            stand.covariates.terms.first_columns,
        )

    def _survivors(self, history: History) -> Survivors:
        """Slow trees are more often missed by the next scan, so those that stand stay in."""
        return survivors_of(history, True)

    def _columns(
        self, history: History, tree: Integers, start: Integers, end: Integers
    ) -> pd.DataFrame:
        """What explains the growth of these trees between these scans."""
        values = covariates_of_trees(history, tree, start)
        own = history.when_last_seen(history.crown_volume)[tree, start], history.height[tree, start]
        return columns_of(history, values, own, (start, end), self.effects_by_interval)

    def _facts(self, history: History, kept: int) -> dict[str, float]:
        """What became of the trees. Raises `NothingToFitError` if too few are `kept`."""
        trees = self._survivors(history)
        if trees.counts["fitted"] < LEAST_TREES:
            least = _LEAST_AT_FIRST + trees.covariates.shape[1]
            raise NothingToFitError(on_too_few(trees, least, history.stand.ratio_bounds))
        if kept < 2:
            raise NothingToFitError(f"The fitted trees have no {self.size.name}s in two scans.")
        without = trees.counts["fitted"] - kept
        return {"trees fitted": kept, f"trees without {self.size.name}s": without}

    def check(self, sample: Sample) -> None:
        name, trees = self.size.name, sample.subjects
        if trees < (least := _LEAST_AT_FIRST + sample.covariates.shape[1]):
            raise NothingToFitError(
                f"Only {trees} fitted trees have {name}s in two scans; it takes {least}."
            )
        if not np.any(sample.response):
            raise NothingToFitError(f"No tree's {name} differs between the scans.")
