"""The census's quantities, from the sums over its trees, and the tables that hold them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from crownlink.census.deaths import DeadSums, where_told
from crownlink.census.flights import Offsets
from crownlink.census.tally import Sums
from crownlink.core.arrays import Floats

KEYS = ["zone", "scan_a", "scan_b", "quantity"]


class Quantity(NamedTuple):
    unit: str
    """`{size}` stands for the unit of the site's volumes."""
    values: Floats
    """By draw and zone, and then by scan for a stock or by interval for a change."""


def quantities(
    sums: Sums, hectares: Floats, canopy: Floats, offsets: Offsets, years: Floats
) -> dict[str, Quantity]:
    """`canopy` is the measured volume a hectare by zone and scan, and `years` the intervals."""
    scale = np.exp(-offsets.volume)[:, None]
    scale /= scale.mean(axis=0)
    canopy = (canopy + share_of(sums.volume_error, hectares[:, None])).clip(0) * scale
    trees = sums.trees
    rise = share_of(sums.height_after - sums.height_before, sums.with_heights)
    gain = sums.volume_after * scale[..., 1:] - sums.volume_before * scale[..., :-1]
    return {
        "area": Quantity("ha", np.broadcast_to(hectares[:, None], trees.shape)),
        "trees": Quantity("trees", trees),
        "unseen": Quantity("trees", sums.unseen),
        "canopy_volume": Quantity("{size}/ha", canopy),
        "at_risk": Quantity("trees", sums.at_risk),
        "fallen": Quantity("trees", sums.fallen),
        "ingrown": Quantity("trees", sums.ingrown),
        "broken": Quantity("trees", sums.broken),
        "unbroken": Quantity("trees", sums.unbroken),
        "fall_rate": _rate(sums.fallen, sums.at_risk, years),
        "ingrowth_rate": _rate(sums.ingrown, trees[..., 1:], years),
        "height_growth": Quantity("m a year", (rise - np.diff(offsets.height)[:, None]) / years),
        "volume_growth": Quantity("{size} a year", share_of(gain, sums.with_volumes) / years),
        "canopy_change": Quantity("share", relative_change(canopy)),
        "canopy_volume_change": Quantity("{size}/ha a year", np.diff(canopy) / years),
    }


def dead_quantities(sums: DeadSums, trees: Floats, years: Floats) -> dict[str, Quantity]:
    """Shares and rates are of the trees that imagery covers. Counts need it to cover nearly all."""
    at_scans, between = where_told(sums, trees)
    at_starts = at_scans[:, :-1]
    return {
        "imaged": Quantity("trees", sums.imaged),
        "dead": Quantity("trees", at_scans * sums.dead),
        "dead_share": Quantity("share", share_of(sums.imaged_dead, sums.imaged)),
        "died": Quantity("trees", between * sums.died),
        "mortality_rate": _rate(sums.imaged_died, sums.at_risk_of_death, years),
        "fallen_live": Quantity("trees", at_starts * sums.fallen_live),
        "fallen_dead": Quantity("trees", at_starts * sums.fallen_dead),
        "fall_rate_live": _rate(sums.imaged_fallen_live, sums.live_at_risk, years),
        "fall_rate_dead": _rate(sums.imaged_fallen_dead, sums.dead_at_risk, years),
        "giving_growth": Quantity("trees", sums.unbroken_live),
    }


def _rate(events: Floats, among: Floats, years: Floats) -> Quantity:
    return Quantity("share a year", 1 - (1 - share_of(events, among).clip(0, 1)) ** (1 / years))


def tables(
    found: Mapping[str, Quantity], zones: Sequence[str], scans: Sequence[str], size_unit: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary, and the draws behind each of its rows."""
    labels, columns = [], []
    for is_stock in (True, False):
        for start, scan in enumerate(scans if is_stock else scans[:-1]):
            for name, (unit, values) in found.items():
                if is_stock == (values.shape[-1] == len(scans)):
                    end = None if is_stock else scans[start + 1]
                    labels.append((scan, end, name, unit.replace("{size}", size_unit)))
                    columns.append(values[..., start])
    rows = pd.DataFrame([(z, *label) for z in zones for label in labels], columns=[*KEYS, "unit"])
    values = np.stack(columns, axis=-1).reshape(-1, len(rows))
    each_row, each_draw = np.indices(values.T.shape, np.int32).reshape(2, -1)
    draws = rows[KEYS].astype("category").iloc[each_row].reset_index(drop=True)
    return rows.join(summarised(values)), draws.assign(draw=each_draw, value=values.T.ravel())


def summarised(values: Floats | pd.DataFrame) -> pd.DataFrame:
    """Each column's `mean`, `q05` and `q95`, over the draws in which it has a value."""
    draws = pd.DataFrame(values)
    limits = draws.quantile([0.05, 0.95]).to_numpy()
    # The mean of equal values may differ from them in its last digit.
    mean = draws.mean().clip(draws.min(), draws.max())
    return pd.DataFrame({"mean": mean, "q05": limits[0], "q95": limits[1]})


def relative_change(stocks: Floats) -> Floats:
    """Over each interval. The draws are scaled to the ratio of the means, which theirs exceeds."""
    ratios, means = share_of(stocks[..., 1:], stocks[..., :-1]), stocks.mean(axis=0)
    excess = share_of(ratios.mean(axis=0) * means[..., :-1], means[..., 1:])
    return ratios / np.where(excess > 0, excess, 1) - 1


def share_of(part: Floats, whole: Floats) -> Floats:
    """NaN where the whole is nothing."""
    return part / np.where(whole > 0, whole, np.nan)
