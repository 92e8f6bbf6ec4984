"""Growth in volume as the paper's models take it."""

import pandas as pd

from crownlink.config.growth import PAPERS_OUTCOME
from crownlink.core.arrays import Integers
from crownlink.history.history import History
from crownlink.outcomes.common.survivors import Survivors, survivors_of
from crownlink.outcomes.volume import Volume


class PapersGrowth(Volume):
    """Growth from sighting to sighting, with the covariates of a tree's first sighting."""

    name = PAPERS_OUTCOME

    def _survivors(self, history: History) -> Survivors:
        return survivors_of(history)

    def _columns(
        self, history: History, tree: Integers, start: Integers, end: Integers
    ) -> pd.DataFrame:
        by_tree = survivors_of(history).covariates
        return pd.DataFrame(by_tree.to_numpy(float).T[:, tree].T, columns=by_tree.columns)
