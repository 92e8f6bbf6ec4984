"""Which records were lost or are new, and at what annual rates.

"Lost" means never seen again, and "new" never seen before. A tree that a scan missed is among them,
unless it is seen on both sides of that scan.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.outlines import interior
from crownlink.core.posterior import describe
from crownlink.core.size_classes import class_bounds, class_edges, class_label
from crownlink.spatial.errors import design_effect

_RATES_FOR_EACH_LINKAGE = 20
# Nearer the border, a tree's other record may just have fallen outside the domain.
BORDER = 5.0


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
    inside = shapely.contains_xy(interior(domain, BORDER + shift), records["x"], records["y"])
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


class _Group(NamedTuple):
    """The trees of one linkage that count towards one rate."""

    trees: Integers
    befallen: Booleans


def rate_table(
    linkages: Iterable[Integers],
    records: pd.DataFrame,
    counted: Booleans,
    scan_names: Sequence[str],
    years: Sequence[float],
    rng: np.random.Generator,
    further_events: Events | None = None,
    spatial: bool = True,
) -> pd.DataFrame:
    """The annual rates of loss, gain and any further events, by interval, overall and by size.

    If `spatial`, events that come in patches count as the fewer independent ones they are worth.
    """
    edges = class_edges(records["volume"].to_numpy())
    bounds = [(0.0, np.inf), *class_bounds(edges)]
    counts: dict[tuple[int, str, int], list[tuple[int, int]]] = defaultdict(list)
    patchiness: dict[tuple[int, str, int], float] = {}
    for number, labels in enumerate(linkages):
        groups = _groups(labels, records, counted, edges, further_events)
        for key, (trees, befallen) in groups.items():
            counts[key].append((len(trees), befallen.sum()))
        if spatial and number == 0:
            places = np.empty((len(labels), 2))
            places[labels] = records[["x", "y"]].to_numpy()
            patchiness = {
                k: design_effect(places[t], b.astype(float)) for k, (t, b) in groups.items()
            }
    rows = []
    for key, by_linkage in counts.items():
        interval, rate, size_class = key
        trees, changed = np.transpose(by_linkage)
        if not trees.any():
            continue
        worth, shape = 1 / patchiness.get(key, 1), (_RATES_FOR_EACH_LINKAGE, len(trees))
        staying = rng.beta(worth * (trees - changed + 0.5), worth * (changed + 0.5), shape)
        low, high = bounds[size_class]
        rows.append(
            {
                "scan_a": scan_names[interval],
                "scan_b": scan_names[interval + 1],
                "rate": rate,
                "size_class": class_label(low, high) if size_class else "all",
                "volume_min": low,
                "volume_max": high,
                "trees": trees.mean(),
                **describe(1 - staying ** (1 / (years[interval + 1] - years[interval]))),
            }
        )
    return pd.DataFrame(rows)


def so_far(holds: Booleans) -> Booleans:
    """By tree and scan, whether it holds in that scan or an earlier one."""
    held = holds.copy(order="F")
    for scan in range(1, held.shape[1]):  # numpy's accumulate is slow along so short an axis
        held[:, scan] |= held[:, scan - 1]
    return held


def from_now_on(holds: Booleans) -> Booleans:
    return so_far(holds[:, ::-1])[:, ::-1]


def seen_no_more(is_seen: Booleans) -> Booleans:
    """By tree and interval, whether no scan from the interval's end on shows it."""
    return ~from_now_on(is_seen)[:, 1:]


def _groups(
    labels: Integers,
    records: pd.DataFrame,
    counted: Booleans,
    edges: Floats,
    further_events: Events | None,
) -> dict[tuple[int, str, int], _Group]:
    """The trees at risk by interval, rate and size class, of which class 0 is all of them."""
    scan, n = records["scan"].to_numpy(), len(labels)
    scans = int(scan.max()) + 1
    cell = scan.astype(np.int64) * n + labels
    volumes = np.bincount(cell, records["volume"], n * scans).reshape(scans, n).T
    is_counted = np.bincount(cell, counted, n * scans).reshape(scans, n).T > 0
    seen = volumes > 0
    events = [
        Event("loss", seen_no_more(seen)),
        Event("gain", ~so_far(seen)[:, :-1], among_later=True),
        *(further_events(labels) if further_events else []),
    ]
    by_scan = []
    for at in range(scans):
        trees = np.flatnonzero(is_counted[:, at])
        size = np.searchsorted(edges, volumes[trees, at], side="right")
        by_scan.append([trees, *(trees[size == c] for c in range(len(edges) + 1))])
    return {
        (interval, event.rate, size_class): _Group(trees, event.happens[trees, interval])
        for interval in range(scans - 1)
        for event in events
        for size_class, trees in enumerate(by_scan[interval + event.among_later])
    }
