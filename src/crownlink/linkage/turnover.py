"""Which records were lost or are new, and at what annual rates.

"Lost" means never seen again, and "new" never seen before. A tree that a scan missed is among them,
unless it is seen on both sides of that scan.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.outlines import interior
from crownlink.core.posterior import describe

_CLASSES = 5
_RATES_FOR_EACH_LINKAGE = 20
# Nearer the border, a tree's other record may just have fallen outside the domain.
_BORDER = 5.0


def fate_table(shares: Floats, records: pd.DataFrame, scan_names: Sequence[str]) -> pd.DataFrame:
    """From the shares of sweeps in which each record's tree was last seen, first seen and split."""
    scan, is_last = records["scan"].to_numpy(), records["scan"].to_numpy() == len(scan_names) - 1
    lost, new, split = shares.T
    columns = {
        "scan": np.array(scan_names)[scan],
        "id": records["id"],
        "persisted": 1 - np.where(is_last, new, lost),
        "lost": np.where(is_last, np.nan, lost),
        "new": np.where(scan == 0, np.nan, new),
        "split": split,
    }
    return pd.DataFrame(columns)


def away_from_the_border(records: pd.DataFrame, domain: shapely.Geometry, shift: float) -> Booleans:
    """All records, on a plot too small to have an inside."""
    inside = shapely.contains_xy(interior(domain, _BORDER + shift), records["x"], records["y"])
    return inside if inside.mean() > 0.1 else np.ones(len(records), bool)


def rate_table(
    linkages: Iterable[Integers],
    records: pd.DataFrame,
    counted: Booleans,
    scan_names: Sequence[str],
    years: Sequence[float],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """For each interval, overall and by size. Loss is among the trees seen at its start and gain
    among those seen at its end, each by its volume then.
    """
    edges = _class_edges(records["volume"].to_numpy())
    scan, volume = records["scan"].to_numpy(), records["volume"].to_numpy()
    counts = np.array([_count(labels, scan, volume, counted, edges) for labels in linkages])
    counts = np.concatenate([counts.sum(axis=-1, keepdims=True), counts], axis=-1)
    bounds = [(0, np.inf), *zip([0, *edges], [*edges, np.inf], strict=True)]
    rows = []
    for later in range(1, len(scan_names)):
        elapsed = years[later] - years[later - 1]
        for rate, at, kind in (("loss", later - 1, 1), ("gain", later, 2)):
            for number, (low, high) in enumerate(bounds):
                trees, changed = counts[:, at, 0, number], counts[:, at, kind, number]
                if not trees.any():
                    continue
                shape = (_RATES_FOR_EACH_LINKAGE, len(trees))
                staying = rng.beta(trees - changed + 0.5, changed + 0.5, shape)
                rows.append(
                    {
                        "scan_a": scan_names[later - 1],
                        "scan_b": scan_names[later],
                        "rate": rate,
                        "size_class": _label(low, high) if number else "all",
                        "volume_min": low,
                        "volume_max": high,
                        "trees": trees.mean(),
                        **describe(1 - staying ** (1 / elapsed)),
                    }
                )
    return pd.DataFrame(rows)


def _class_edges(volume: Floats) -> Floats:
    fifths = np.quantile(volume, np.arange(1, _CLASSES) / _CLASSES)
    return np.unique([float(f"{edge:.2g}") for edge in fifths])


def _label(low: float, high: float) -> str:
    if not low:
        return f"under {high:g}"
    return f"{low:g} to {high:g}" if np.isfinite(high) else f"{low:g} or more"


def _count(
    labels: Integers, scan: Integers, volume: Floats, counted: Booleans, edges: Floats
) -> Integers:
    """By scan; trees seen, last seen and first seen; and size class."""
    scans, n = int(scan.max()) + 1, len(labels)
    cell = scan.astype(np.int64) * n + labels
    volumes = np.bincount(cell, volume, scans * n).reshape(scans, n)
    is_counted, seen = np.bincount(cell, counted, scans * n).reshape(scans, n) > 0, volumes > 0
    counts = np.zeros((scans, 3, len(edges) + 1), int)
    for at in range(scans):
        trees = np.flatnonzero(is_counted[at])
        size = np.searchsorted(edges, volumes[at, trees], side="right")
        is_last, is_first = (~part[:, trees].any(axis=0) for part in (seen[at + 1 :], seen[:at]))
        for kind, sizes in enumerate((size, size[is_last], size[is_first])):
            counts[at, kind] = np.bincount(sizes, minlength=len(edges) + 1)
    return counts
