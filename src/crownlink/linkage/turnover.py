"""Which records were lost or are new, and at what annual rates.

"Lost" means never seen again, and "new" never seen before. A tree that a scan missed is among them,
unless it is seen on both sides of that scan.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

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
    """Each record's fates, from its shares of sweeps as last seen, first seen and split."""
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
    """Which records count towards the rates: all of them, on a plot too small to have an inside."""
    inside = shapely.contains_xy(interior(domain, _BORDER + shift), records["x"], records["y"])
    return inside if inside.mean() > 0.1 else np.ones(len(records), bool)


class Event(NamedTuple):
    """Something that can happen to the trees of one linkage, which are numbered by their labels."""

    rate: str
    happens: Booleans
    """By tree and interval."""
    among_later: bool = False
    """Whether it is counted among the trees seen at an interval's end, and not at its start."""


Events = Callable[[Integers], list[Event]]
"""Finds events, given each record's label."""


def rate_table(
    linkages: Iterable[Integers],
    records: pd.DataFrame,
    counted: Booleans,
    scan_names: Sequence[str],
    years: Sequence[float],
    rng: np.random.Generator,
    further_events: Events | None = None,
) -> pd.DataFrame:
    """The annual rates of loss, gain and any further events, by interval, overall and by size."""
    edges = _class_edges(records["volume"].to_numpy())
    bounds = [(0, np.inf), *zip([0, *edges], [*edges, np.inf], strict=True)]
    counts = [_count(labels, records, counted, edges, further_events) for labels in linkages]
    rows = []
    for interval, elapsed in enumerate(np.diff(years)):
        for rate in counts[0]:
            by_class = np.array([linkage[rate][interval] for linkage in counts]).T
            for number, (trees, changed) in enumerate(by_class):
                if not trees.any():
                    continue
                shape, (low, high) = (_RATES_FOR_EACH_LINKAGE, len(trees)), bounds[number]
                staying = rng.beta(trees - changed + 0.5, changed + 0.5, shape)
                rows.append(
                    {
                        "scan_a": scan_names[interval],
                        "scan_b": scan_names[interval + 1],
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
    labels: Integers,
    records: pd.DataFrame,
    counted: Booleans,
    edges: Floats,
    further_events: Events | None,
) -> dict[str, Integers]:
    """For each rate and interval: the trees at risk and those it befell, in all and by size."""
    scan, n = records["scan"].to_numpy(), len(labels)
    scans = int(scan.max()) + 1
    cell = labels.astype(np.int64) * scans + scan
    volumes = np.bincount(cell, records["volume"], n * scans).reshape(n, scans)
    is_counted = np.bincount(cell, counted, n * scans).reshape(n, scans) > 0
    size, seen = np.searchsorted(edges, volumes, side="right"), volumes > 0
    seen_so_far = np.logical_or.accumulate(seen, axis=1)
    seen_from_now_on = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    events = [
        Event("loss", ~seen_from_now_on[:, 1:]),
        Event("gain", ~seen_so_far[:, :-1], among_later=True),
        *(further_events(labels) if further_events else []),
    ]

    def by_size(trees: Booleans, at: int) -> list[int]:
        classes = np.bincount(size[trees, at], minlength=len(edges) + 1)
        return [classes.sum(), *classes]

    def tally(event: Event, interval: int) -> list[list[int]]:
        at = interval + event.among_later
        at_risk = is_counted[:, at]
        return [by_size(at_risk, at), by_size(at_risk & event.happens[:, interval], at)]

    return {e.rate: np.array([tally(e, i) for i in range(scans - 1)]) for e in events}
