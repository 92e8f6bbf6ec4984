"""Growth in the height of a tree's top."""

import numpy as np

from crownlink.config.growth import Size
from crownlink.core.arrays import Floats
from crownlink.history.history import History
from crownlink.outcomes.common.growth import Growth


class Height(Growth):
    size = Size(name="height", unit="m")

    def sizes(self, history: History) -> Floats:
        return np.where(history.height > 0, history.height, np.nan)


OUTCOME = Height
