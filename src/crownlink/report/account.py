"""What became of every point, row and tree, from the counts that jobs leave."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd


def account(notes: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    counts = pd.DataFrame(count for job in notes for count in job["counts"])
    return counts.groupby(["stage", "subject", "what"], sort=False, as_index=False).sum()
