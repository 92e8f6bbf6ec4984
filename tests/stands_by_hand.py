"""Histories and censuses of trees whose heights are given, with no crowns to find or link."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import shapely
from seeds import shifted

from crownlink.allometry.crowns import crown_areas, equations_of
from crownlink.census.census import census_of
from crownlink.config.site import parse_config
from crownlink.history.claims import NOBODY
from crownlink.history.history import histories_of
from crownlink.history.overlay import Overlay
from crownlink.history.stand import Stand
from crownlink.imagery.evidence import Evidence

ROW = 100
"""Trees stand 10 m apart, in rows of so many."""


def stand_from(heights, seen=None, years=(0, 2), has_canopies=True, volumes=None):
    """`heights` are the canopy's at each tree in each scan. Its volume is ten times that."""
    heights = np.asarray(heights, float)
    volumes = 10 * np.nan_to_num(heights, nan=10) if volumes is None else volumes
    tree, scan = np.nonzero(np.ones(heights.shape) if seen is None else seen)
    records = pd.DataFrame({"tree": tree, "scan": scan, "height": heights[tree, scan]})
    records = records.assign(x=10.0 * (tree % ROW) + 5, y=10.0 * (tree // ROW) + 5)
    records["volume"] = volumes[tree, scan]
    claims = np.full(heights.shape, NOBODY)
    claims[tree, scan] = records.index
    remaining = heights[tree] / heights[tree, scan][:, None]
    overlay = Overlay(claims, volumes, volumes, volumes, remaining) if has_canopies else None
    return Stand(records, years, overlay=overlay)


def evidence_from(log_ratios, scans, is_imaged=None):
    """Gives the `Evidence` of records, from `log_ratios` by tree and by each of these scans."""
    log_ratios = np.asarray(log_ratios, float)
    is_imaged = np.ones(log_ratios.shape, bool) if is_imaged is None else is_imaged

    def of_records(records):
        tree = records["tree"].to_numpy()
        draws = np.tile((log_ratios * is_imaged)[tree], (10, 1, 1))
        return Evidence(
            np.array(scans, int), draws, is_imaged[tree], np.zeros(draws.shape[1:]), shifted(1)
        )

    return of_records


def history_from(*given, **keys):
    stand = stand_from(*given, **keys)
    return next(histories_of(stand, [stand.records["tree"].to_numpy()]))


def census_from(
    heights,
    seen=None,
    years=(0, 2),
    zones=None,
    volumes=None,
    scans=None,
    calibration=None,
    evidence=None,
    **keys,
):
    """Of tree tables that are linked without doubt. `keys` are the config's.

    `evidence` is a function of the records.
    """
    stand = stand_from(heights, seen, years, False, volumes)
    stand = replace(stand, evidence=evidence and evidence(stand.records))
    listed = [
        {"name": name, "date": 2010 + year, "trees": f"{name}.csv", **(scans or {}).get(name, {})}
        for name, year in zip("abcd", years, strict=False)
    ]
    site = parse_config({"name": "x", "scans": listed, **keys})
    if site.size.is_crown_volume:
        areas = crown_areas(stand.records, [], [False] * len(years))
        stand = replace(stand, equations=equations_of(site.allometry, stand.records, areas, None))
    linking = SimpleNamespace(
        samples=SimpleNamespace(chain_numbers=[1]),
        linkages=lambda _: [stand.records["tree"].to_numpy()],
    )
    whole = shapely.box(0, 0, 10 * ROW, 10 * np.ceil(len(heights) / ROW))
    found = census_of(site, stand, {"all": whole, **(zones or {})}, linking, None, (), calibration)
    rows = found.summary.set_index(["zone", "scan_a", "quantity"]).sort_index()
    draws = found.draws.pivot(index="draw", columns=["zone", "scan_a", "quantity"], values="value")
    return SimpleNamespace(site=site, tables=found, rows=rows, draws=draws.sort_index(axis=1))
