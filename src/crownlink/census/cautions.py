"""Mark the figures of a census that may not be what they seem, and warn of the gravest."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crownlink.census.counted import USUAL_MAX_GROWTH
from crownlink.census.deaths import LEAST_IMAGED
from crownlink.census.few_trees import few_trees_by_row
from crownlink.census.flights import Difference
from crownlink.census.tally import Sums
from crownlink.census.zones import WHOLE
from crownlink.config.site import Site
from crownlink.core.few import is_handful

log = logging.getLogger(__name__)

IMPLAUSIBLE = "more than trees are likely to do"
MISSES = "includes trees that a table missed"
NO_HEIGHTS = "trees with no height are counted, or keep another scan's"
NOT_WEIGHED = "trees with no height weigh nothing"
PARTLY_IMAGED = "of only the trees that the imagery covers"
WITH_SNAGS = "growth includes any trees that are dead where no later image shows them"

_DEATH = "died", "mortality_rate", "biomass_died"
_FALL = "fallen", "fall_rate", "biomass_loss", "fallen_live", "fall_rate_live", *_DEATH
_OF_IMAGED_TREES = "dead_share", "mortality_rate", "fall_rate_live", "fall_rate_dead"
_INGROWTH = "ingrown", "ingrowth_rate", "biomass_ingrowth"
_IN_BIOMASS = "biomass_growth", "biomass_change", "carbon_change", "biomass_relative_change"
_IN_VOLUME = "volume_growth", "canopy_change", "canopy_volume_change", *_IN_BIOMASS
_FEWEST_TREES = 5
# Shares of the trees: that appear too tall, and that grow in each year.
_MOST_TOO_TALL, _MOST_INGROWTH = 0.02, 0.05
# A crown that keeps its shape gains three times the share in volume that it does in height.
_MOST_FILLING_OUT = 0.07


@dataclass(frozen=True)
class Interval:
    """The whole domain's figures between two successive scans."""

    site: Site
    number: int
    difference: Difference
    figures: pd.DataFrame
    """Its rows of the summary, by quantity."""
    sums: pd.Series
    """The means of its `Sums` over the draws."""
    starts_cleared: bool
    """Whether its first scan has at most a handful of trees, so that nearly all have to grow in."""

    @property
    def years(self) -> float:
        return np.diff(self.site.years)[self.number]

    @property
    def span(self) -> str:
        first, second, *_ = self.site.scans[self.number :]
        return f"From '{first.name}' to '{second.name}'"

    @property
    def likely_cause(self) -> str:
        if causes := "; ".join(self.difference.causes):
            return f"The likely cause is that the scans are unlike: {causes}."
        if 2.8 < self.sums.height_after / max(self.sums.height_before, 1e-9) < 3.8:
            fix = "set its 'height_unit'" if self.site.has_canopies else "give them in metres"
            return f"The likely cause is that the later scan's heights are in feet: {fix}."
        return (
            "The likely cause is a wrong date, or an earlier scan that is leaf-off, sparser or "
            "has holes: compare the two canopies."
        )


def with_cautions(
    summary: pd.DataFrame,
    site: Site,
    differences: Sequence[Difference],
    sums: Sums,
    records: pd.DataFrame,
) -> pd.DataFrame:
    """The summary with a column `caution`, which is empty for most rows."""
    cautions: list[list[str]] = [[] for _ in summary.index]

    def mark(rows: pd.Series, caution: str) -> None:
        for row in np.flatnonzero(rows):
            cautions[row].append(caution)

    quantity, is_stock = summary["quantity"], summary["scan_b"].isna()
    if site.stand.min_height and records["height"].isna().any():
        mark(quantity == "trees", NO_HEIGHTS)
        mark(quantity.isin(_INGROWTH) & records["height"].notna().any(), NO_HEIGHTS)
    if records["height"].isna().any():
        mark(quantity.str.match("biomass|carbon"), NOT_WEIGHED)
    if (quantity == "imaged").any():
        is_partly_imaged, has_snags = _gaps_in_imagery(summary)
        mark(quantity.isin(_OF_IMAGED_TREES) & is_partly_imaged, PARTLY_IMAGED)
        is_growth = quantity.str.endswith("_growth") & (quantity != "giving_growth")
        mark(is_growth & has_snags & (summary["mean"] != 0), WITH_SNAGS)
    crowns = np.bincount(records["scan"], minlength=len(site.scans))
    for number, difference in enumerate(differences):
        pair = [scan.name for scan in site.scans[number : number + 2]]
        changes = ~is_stock & (summary["scan_a"] == pair[0])
        stocks = is_stock & summary["scan_a"].isin(pair) & (quantity != "area")
        for cause in difference.causes:
            mark(changes | stocks, cause)
        if not site.has_canopies:
            mark(changes & quantity.isin(_FALL + _INGROWTH), MISSES)
        figures = summary[changes & (summary["zone"] == WHOLE)].set_index("quantity")
        means = pd.Series([values[:, 0, number].mean() for values in sums], Sums._fields)
        starts_cleared = is_handful(crowns[number], crowns.max())
        interval = Interval(site, number, difference, figures, means, starts_cleared)
        mark(changes & quantity.isin(_beyond_belief(interval)), IMPLAUSIBLE)
        _warn_of_unclear_growth(interval)
    for found, few in zip(cautions, few_trees_by_row(summary, sums), strict=True):
        found += [few] * bool(few)
    return summary.assign(caution=["; ".join(dict.fromkeys(found)) or None for found in cautions])


def _gaps_in_imagery(summary: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """For each row with a figure: whether imagery covers just part of its zone at either scan, and
    whether none covers the zone from its later scan on.
    """
    means = summary.pivot(index=["zone", "scan_a"], columns="quantity", values="mean")
    is_covered = means["imaged"] >= LEAST_IMAGED * means["trees"]
    # That a scan has no trees to cover says nothing of the snags before it.
    shows_snags = is_covered & (means["imaged"] > 0)
    latest_first = shows_snags.reindex(summary["scan_a"].unique()[::-1], level="scan_a")
    will_be_covered = latest_first.groupby("zone").cummax()
    start, end = (pd.MultiIndex.from_frame(summary[["zone", at]]) for at in ("scan_a", "scan_b"))
    partly, never = (
        means.index[~is_covered & (means["imaged"] > 0)],
        latest_first.index[~will_be_covered],
    )
    is_known = summary["mean"].notna()
    return is_known & (start.isin(partly) | end.isin(partly)), is_known & end.isin(never)


def _beyond_belief(interval: Interval) -> list[str]:
    """Warn of ingrowth and growth that trees could hardly give, and return their quantities."""
    site, sums, mean = interval.site, interval.sums, interval.figures["mean"]
    found: dict[str, tuple[str, ...]] = {}
    are_too_tall = sums.too_tall >= max(_FEWEST_TREES, _MOST_TOO_TALL * sums.trees)
    if are_too_tall and interval.starts_cleared and site.has_canopies:
        found[f"{sums.too_tall:.0f} trees grow from open ground faster than stand.max_growth"] = (
            _INGROWTH
        )
    elif are_too_tall:
        fix = interval.likely_cause if site.has_canopies else "As many of the lost may be misses."
        log.warning(
            "%s, %.0f trees appear that are too tall to be ingrowth. They are counted as "
            "overlooked, and as standing in both scans. %s If trees here do grow so fast, raise "
            "stand.max_growth.",
            interval.span,
            sums.too_tall,
            fix,
        )
    if (
        mean["ingrown"] >= _FEWEST_TREES
        and mean["ingrowth_rate"] > _MOST_INGROWTH
        and not interval.starts_cleared
    ):
        found[f"ingrowth is {mean['ingrowth_rate']:.1%} of the trees a year"] = _INGROWTH
    if sums.with_heights >= _FEWEST_TREES and mean["height_growth"] > (
        site.stand.max_growth or USUAL_MAX_GROWTH
    ):
        found[f"trees gain {mean['height_growth']:.2f} m of height a year"] = (
            "height_growth",
            *_IN_VOLUME,
        )
    has_volumes = (
        sums.with_volumes >= _FEWEST_TREES and min(sums.volume_before, sums.volume_after) > 0
    )
    if site.size.is_crown_volume and has_volumes:
        gain = np.log(sums.volume_after / sums.volume_before) / interval.years
        rise = np.log(sums.height_after / sums.height_before) if sums.height_before else np.nan
        if gain - 3 * max(rise / interval.years, 0) > _MOST_FILLING_OUT:
            words = (
                f"trees gain {np.expm1(gain):.0%} of their volume a year, out of step with height"
            )
            found[words] = _IN_VOLUME
    if found:
        log.warning(
            "%s, %s. That is more than trees can do in all but young, fast stands. %s",
            interval.span,
            ", and ".join(found),
            interval.likely_cause,
        )
    return [name for names in found.values() for name in names]


def _warn_of_unclear_growth(interval: Interval) -> None:
    """The fitted curves' intervals leave the flights out, so their reader has to be told."""
    sds = {"height": interval.difference.height, "volume": interval.difference.volume}
    unclear = []
    for size, sd in sds.items():
        row = interval.figures.loc[f"{size}_growth"]
        if sd and row["q05"] <= 0 <= row["q95"]:
            mean, low, high = (f"{row[key]:.2f}" for key in ("mean", "q05", "q95"))
            unclear.append(f"in {size}, {mean} ({low} to {high}) {row['unit']}")
    if unclear:
        log.warning(
            "%s, mean growth cannot be told from a difference between the flights: %s. Report it "
            "with that interval, or compare zones, between which the difference cancels.",
            interval.span,
            "; ".join(unclear),
        )
