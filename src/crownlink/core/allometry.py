"""How wide a crown is, where only its volume is known."""

import numpy as np

from crownlink.core.arrays import Floats


def crown_radius(volume: Floats) -> Floats:
    """As in all three of the paper's stands."""
    return 0.38 * np.cbrt(volume)
