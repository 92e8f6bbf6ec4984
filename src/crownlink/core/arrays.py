"""Array types used in annotations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]


def side_by_side(columns: Sequence[ArrayLike]) -> Floats:
    """A matrix of these columns, each in one piece of memory: long ones are far quicker so."""
    return np.array(columns, float).T
