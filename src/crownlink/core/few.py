"""When trees are too few for a figure to be taken as it stands."""

import math

from scipy.special import ndtri, stdtrit

FEW_TREES = 30
"""A mean or a rate of fewer trees than this is marked."""
_HANDFUL_SHARE = 0.2


def is_few(trees: float) -> bool:
    """Whether there are some, but under `FEW_TREES`. A mean over draws need not be whole."""
    return bool(0 < trees < FEW_TREES - 0.5)


def only(trees: float) -> str:
    """The words that say how few."""
    count = max(math.floor(trees + 0.5), 1)
    return f"only {count} tree" + "s" * (count > 1)


def is_handful(trees: float, beside: float) -> bool:
    """Whether they are none or few, and far fewer than `beside`, as those left by a clear-cut."""
    return bool(trees < min(FEW_TREES, _HANDFUL_SHARE * beside))


def widening_for(trees: float) -> float:
    """What takes a normal 90% interval of their mean to Student's, where they are few."""
    return float(stdtrit(trees - 1, 0.95) / ndtri(0.95)) if is_few(trees) else 1.0
