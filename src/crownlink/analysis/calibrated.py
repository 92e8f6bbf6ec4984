"""Bring the stems and the history together, to calibrate the equations."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from crownlink.allometry import stems as stem_equations
from crownlink.allometry.calibration import (
    FEWEST_MATCHES,
    Calibration,
    by_matches,
    by_plots,
    correction_for,
    left_out,
    published,
)
from crownlink.allometry.crowns import can_be_weighed
from crownlink.census.counted import Counting
from crownlink.config.site import Site
from crownlink.core.few import is_handful
from crownlink.field.plot_cells import PlotCells, cells_of
from crownlink.field.plots import Plots
from crownlink.field.visits import Matched
from crownlink.history.biomass import sizes_of, weighed
from crownlink.history.history import History
from crownlink.linkage.blocks.shifts import Shifts

log = logging.getLogger(__name__)

STEM_EQUATION = "The stems' own equation"
_FEWEST_TREES_IN_PLOTS = 10
_ODD_FACTORS = 0.6, 2.5


class Calibrated(NamedTuple):
    equations: pd.DataFrame
    calibration: Calibration
    checks: pd.DataFrame
    """The rows of field/checks.csv."""


def likely_stems(history: History, matched: Matched, scans: Sequence[str]) -> pd.DataFrame:
    """The stems that likely make a tree's top, with that `tree` and the scan's `number`.

    Of two that make the parts of one split crown, it has the larger.
    """
    records = history.stand.records
    trees = records[["row"]].assign(
        scan=np.array(scans)[records["scan"]], number=records["scan"], tree=history.tree
    )
    by_tree = matched.matches.merge(trees).groupby(
        ["stem", "scan", "number", "tree"], as_index=False
    )
    likely = by_tree["probability"].sum().query("probability > 0.5").merge(matched.stems)
    return likely.sort_values("dbh", ascending=False).drop_duplicates(["scan", "tree"]).sort_index()


def calibrated(
    site: Site,
    history: History,
    shifts: Shifts | None,
    matched: Matched,
    plots: Plots,
    domain: shapely.Geometry,
) -> Calibrated:
    """Correct the history's equations by the matched stems, and its total by any whole plots."""
    names, error = [scan.name for scan in site.scans], site.allometry.site_sd
    cells = cells_of(plots, _in_forest(matched.stems, history, names), matched.plots, domain)
    trees = _trees_by_scan(site, history, shifts, cells)
    equations = history.stand.equations
    assert equations is not None
    if not can_be_weighed(history.stand.records):
        log.warning(
            "Too many of the scans' trees have no height to give biomass. See columns.height."
        )
        return Calibrated(equations, published(error), left_out(cells.table[:0], trees))
    matches = likely_stems(history, matched, names).merge(trees.reset_index())
    # A stem that was visited twice is one piece of evidence.
    matches = matches.sort_values("years_off", kind="stable").drop_duplicates("stem")

    equations, corrections = equations.copy(), {}
    for quantity in ("biomass", "dbh"):
        corrections[quantity] = found = correction_for(matches, quantity, error)
        equations[f"{quantity}_level"] += found.level
        equations[f"{quantity}_power"] += found.power

    biomass = corrections["biomass"]
    kg = trees["expected_biomass"] * np.exp(biomass.level) * trees["size"] ** biomass.power
    # Small crowns hide more stems than their own, so the matches' power is too steep for a total.
    # Each tree is weighted back to the published one.
    weight = np.nan_to_num(sizes_of(history)[:, 0] ** -biomass.power, nan=1)
    trees = trees.assign(seen=kg, kg=kg * weight[trees.index.get_level_values("tree")])
    trees = trees[trees["is_counted"] & (trees["cell"] >= 0)]
    has_plots = len(trees) >= _FEWEST_TREES_IN_PLOTS and cells.table["field"].sum() > 0
    checks = left_out(cells.table if has_plots else cells.table[:0], trees)
    times_seen = cells.table["field"].sum() / trees["seen"].sum() if has_plots else 1
    if has_plots:
        equations["weight"] = weight[history.tree]
        unmeasured = max(1 - cells.table["area"].sum() / domain.area, 0)
        calibration = by_plots(cells.table, trees, unmeasured)
        _warn_if_odd(times_seen)
    else:
        if plots:
            log.warning("field.plots hold too few crowns to calibrate on: %d.", len(trees))
        if len(matches) < FEWEST_MATCHES:
            log.warning("Too few stems are matched to calibrate biomass: %d.", len(matches))
            return Calibrated(equations, published(error), checks)
        calibration = by_matches(biomass)

    by_equation = 1 - np.average(matched.stems["is_weighed"], weights=matched.stems["biomass"])
    shared = {**calibration.shared, STEM_EQUATION: stem_equations.SITE_ERROR * by_equation}
    scan = names.index((cells.table if has_plots else matches)["scan"].mode()[0])
    facts = {
        "matches": len(matches),
        "plots": cells.table["plot"].nunique(),
        "hectares": cells.table["area"].sum() / 1e4,
        "field": 10 * cells.table["field"].sum() / max(cells.table["area"].sum(), 1),
        "times_seen": times_seen,
        "least_dbh": matched.stems["dbh"].min(),
        "share_by_equation": by_equation,
    }
    facts = {name: float(value) for name, value in facts.items()}
    return Calibrated(
        equations, replace(calibration, shared=shared, scan=scan, facts=facts), checks
    )


def _in_forest(stems: pd.DataFrame, history: History, scans: Sequence[str]) -> pd.DataFrame:
    """The stems, less the visits to cleared ground of the plots that have other visits."""
    trees = history.is_seen.sum(axis=0)
    cleared = [scan for scan, n in zip(scans, trees, strict=True) if is_handful(n, trees.max())]
    is_cleared = stems["scan"].isin(cleared)
    return stems[~is_cleared | ~stems["outline"].isin(stems["outline"][~is_cleared])]


def _trees_by_scan(
    site: Site, history: History, shifts: Shifts | None, cells: PlotCells
) -> pd.DataFrame:
    """The trees that have a size, by `tree` and scan's `number`, with the `cell` of each."""
    places = shifts.in_all_scans(history.positions, 0) if shifts else [history.positions]
    held = [cells.holding(at, scan.name) for at, scan in zip(places, site.scans, strict=True)]
    columns = {
        "size": sizes_of(history),
        "expected_biomass": weighed(history),
        "expected_dbh": weighed(history, "dbh"),
        "is_counted": Counting(history, site.stand).is_counted(),
        "cell": np.transpose(held),
    }
    index = pd.MultiIndex.from_product(map(range, history.is_seen.shape), names=["tree", "number"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).dropna()


def _warn_if_odd(factor: float) -> None:
    if not _ODD_FACTORS[0] < factor < _ODD_FACTORS[1]:
        log.warning(
            "The plots' stems weigh %.2g times what the trees over them do, where 1 to 2 is usual. "
            "All biomass is scaled by that. Check that field.plots holds just the ground on which "
            "every stem was recorded.",
            factor,
        )
