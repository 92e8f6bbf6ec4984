"""Classes of size with round limits."""

import numpy as np

from crownlink.core.arrays import Floats


def class_edges(sizes: Floats, classes: int = 5) -> Floats:
    """The limits between about equally full classes. A size at a limit is in the upper class."""
    quantiles = np.quantile(sizes, np.arange(1, classes) / classes)
    return np.unique([float(f"{edge:.2g}") for edge in quantiles])


def class_bounds(edges: Floats) -> list[tuple[float, float]]:
    return list(zip([0, *edges], [*edges, np.inf], strict=True))


def class_label(low: float, high: float) -> str:
    if not low:
        return f"under {high:g}"
    return f"{low:g} to {high:g}" if np.isfinite(high) else f"{low:g} or more"
