"""Growth in a tree's biomass above ground."""

import numpy as np

from crownlink.config.growth import Size
from crownlink.core.arrays import Floats
from crownlink.history.biomass import weighed
from crownlink.history.history import History
from crownlink.outcomes.common.growth import Growth


class Biomass(Growth):
    size = Size(name="biomass", unit="kg")

    def sizes(self, history: History) -> Floats:
        if history.stand.equations is None:  # the tables' sizes are not of crowns
            return np.full(history.height.shape, np.nan)
        return np.where(history.is_hidden, np.nan, weighed(history))


OUTCOME = Biomass
