"""The annual rates at which trees fall, grow in and break, and at which they are lost or new.

"Lost" means never seen again, and "new" never seen before. A tree that a scan missed is among them,
unless it is seen on both sides of that scan.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.few import FEW_TREES
from crownlink.core.outlines import interior
from crownlink.core.posterior import describe
from crownlink.core.seeds import random_stream
from crownlink.core.size_classes import class_bounds, class_edges, class_label
from crownlink.history.history import History, histories_of
from crownlink.history.sightings import from_now_on, so_far
from crownlink.history.stand import Stand
from crownlink.linkage.linking import Linking
from crownlink.spatial.errors import design_effect

_RATES_FOR_EACH_LINKAGE = 20
# Nearer the border, a tree's other record may just have fallen outside the domain.
BORDER = 5.0

Key = tuple[int, str, int]
"""An interval, a rate, and a size class, of which class 0 is all sizes."""


def away_from_the_border(records: pd.DataFrame, domain: shapely.Geometry, shift: float) -> Booleans:
    """Which records count towards loss and gain: all, on a plot too small to have an inside."""
    inside = shapely.contains_xy(interior(domain, BORDER + shift), records["x"], records["y"])
    return inside if inside.mean() > 0.1 else np.ones(len(records), bool)


def site_rates(
    stand: Stand,
    linking: Linking,
    domain: shapely.Geometry,
    scan_names: Sequence[str],
    seed: int,
    spatial: bool,
) -> pd.DataFrame:
    """The `rate_table` of a site's linkages, the same for the workflow and for `link`."""
    counted = away_from_the_border(stand.records, domain, linking.widest_shift)
    histories = histories_of(stand, linking.linkages())
    return rate_table(histories, counted, scan_names, random_stream(seed, "rates"), spatial)


def rate_table(
    histories: Iterable[History],
    counted: Booleans,
    scan_names: Sequence[str],
    rng: np.random.Generator,
    spatial: bool = True,
) -> pd.DataFrame:
    """The rows of rates.csv: each event's count and annual rate, by interval and size.

    If `spatial`, events that come in patches count as the fewer independent ones they are worth.
    """
    counts: dict[Key, list[tuple[int, int]]] = defaultdict(list)
    patchiness: dict[Key, float] = {}
    for number, history in enumerate(histories):
        if number == 0:
            edges = class_edges(history.stand.records["volume"].to_numpy())
            bounds, years = [(0.0, np.inf), *class_bounds(edges)], np.diff(history.stand.years)
        for key, trees, befallen in _at_risk(history, counted, edges):
            counts[key].append((len(trees), int(np.count_nonzero(befallen))))
            if spatial and number == 0:
                patchiness[key] = design_effect(history.positions[trees], befallen.astype(float))
    rows = []
    for key, by_linkage in counts.items():
        interval, rate, size_class = key
        trees, events = np.transpose(by_linkage)
        if not trees.any():
            continue
        worth, shape = 1 / patchiness.get(key, 1), (_RATES_FOR_EACH_LINKAGE, len(trees))
        staying = rng.beta(worth * (trees - events + 0.5), worth * (events + 0.5), shape)
        everyone, befallen = np.transpose(counts[interval, rate, 0])
        if (befallen == everyone).all() and everyone.min() >= FEW_TREES:
            staying[:] = 0  # after a clear-cut, the prior's half a tree would set the annual rate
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
                **describe(1 - staying ** (1 / years[interval])),
                "events": events.mean(),
                "events_sd": events.std(),
            }
        )
    return pd.DataFrame(rows)


def _at_risk(
    history: History, counted: Booleans, edges: Floats
) -> Iterator[tuple[Key, Integers, Booleans]]:
    """List the trees that each rate is a share of, and which of them have the event."""
    is_seen, is_counted = history.is_seen, np.zeros_like(history.is_seen)
    is_counted[history.tree[counted], history.stand.records["scan"].to_numpy()[counted]] = True
    size = np.searchsorted(edges, history.when_last_seen(history.crown_volume), side="right")
    events = {
        "loss": (~from_now_on(is_seen)[:, 1:], is_counted[:, :-1], size[:, :-1]),
        "gain": (~so_far(is_seen)[:, :-1], is_counted[:, 1:], size[:, 1:]),
    }
    if history.stand.overlay:  # the canopy tells these up to the border
        events["fall"] = history.falls, history.could_fall, size[:, :-1]
        events["ingrowth"] = history.grows_in, history.could_grow_in, size[:, 1:]
        events["breakage"] = history.breaks, history.could_fall, size[:, :-1]
    for interval in range(is_seen.shape[1] - 1):
        for rate, (happens, could_happen, sizes) in events.items():
            everyone = np.flatnonzero(could_happen[:, interval])
            their_sizes, befalls = sizes[everyone, interval], happens[:, interval].copy()
            classes = (everyone.compress(their_sizes == c) for c in range(len(edges) + 1))
            for size_class, trees in enumerate([everyone, *classes]):
                yield (interval, rate, size_class), trees, befalls.take(trees)
