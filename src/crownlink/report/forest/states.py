"""What tree_scans.csv says of each tree, so that the page shows those very figures."""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats, Integers

STATES = ("absent", "standing", "fallen", "not listed")
"""The last is for a tree table, which cannot tell what became of a tree that it lacks."""
_NUMBERS = ["state_probability", "height", "volume", "dead"]


class States(NamedTuple):
    """By tree and scan."""

    state: Integers
    """A place in `STATES`."""
    probability: Floats
    height: Floats
    volume: Floats
    dead: Floats

    @classmethod
    def read(cls, path: Path, scans: int) -> Self:
        rows = pd.read_csv(path, usecols=["state", *_NUMBERS], dtype={"state": "category"})
        state = rows["state"].cat.set_categories(STATES).fillna(STATES[-1]).cat.codes
        columns = [state, *(rows[name].astype(float) for name in _NUMBERS)]
        return cls(*(np.reshape(column.to_numpy(), (-1, scans)) for column in columns))
