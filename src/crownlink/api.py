"""Link tree tables and fit growth in this process, with the workflow's code. See docs/python.md."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import shapely

from crownlink.config.files import locate_files
from crownlink.config.growth import FitName
from crownlink.config.site import Site, parse_config
from crownlink.core.errors import ConfigError
from crownlink.core.job import Notes, noting
from crownlink.core.outlines import interior
from crownlink.core.progress import with_progress
from crownlink.covariates.prepare import prepare_covariates
from crownlink.domain.settle import settle_domain
from crownlink.domain.shape import table_footprint
from crownlink.growth.averaging import (
    Averaging,
)
from crownlink.growth.sample import Stand, linked_trees
from crownlink.io.crs import Frame
from crownlink.io.site_frame import site_frame
from crownlink.io.tree_tables import check_tree_table, read_tree_tables
from crownlink.linkage.linking import Linking
from crownlink.linkage.records import count_records, gather_records
from crownlink.linkage.schedule import KEPT_AT_LEAST

log = logging.getLogger("crownlink")


@dataclass(frozen=True)
class _Linked:
    config: dict[str, Any]
    in_memory: list[str]
    frame: Frame
    trees: list[pd.DataFrame]
    domain: shapely.Geometry
    records: pd.DataFrame
    linking: Linking


@dataclass(frozen=True, eq=False)
class Linkage:
    """The tables that the workflow writes under linkage/, with `account` and `warnings`.

    `fates` and `rates` are None for the paper's model.
    """

    summary: pd.DataFrame
    links: pd.DataFrame = field(repr=False)
    fates: pd.DataFrame | None = field(repr=False)
    rates: pd.DataFrame | None = field(repr=False)
    account: pd.DataFrame = field(repr=False)
    warnings: list[str]
    _linked: _Linked = field(repr=False)


@dataclass(frozen=True, eq=False)
class Growth:
    """A linkage-averaged fit: its summary, its pooled `draws`, and the fates of its trees."""

    summary: pd.DataFrame
    draws: pd.DataFrame = field(repr=False)
    account: pd.DataFrame = field(repr=False)
    warnings: list[str]


def link(
    scans: Sequence[Mapping[str, Any]],
    *,
    crs: str | None = None,
    domain: Sequence[float] | str | None = None,
    seed: int = 1,
    **settings: Any,
) -> Linkage:
    """Work out which records are the same tree.

    `scans`, `crs`, `domain` and `seed` are as in the config, and `settings` are its keys under
    `linkage`. Each scan's `trees` is a file or a data frame.
    """
    listed, frames = _stand_in_for_frames(scans)
    config: dict[str, Any] = {"name": "site", "scans": listed, "crs": crs, "domain": domain}
    config |= {"seed": seed, "linkage": settings, "growth": {"draws": 1, "methods": "la"}}
    site = locate_files(parse_config(config), frames)
    names, model = [scan.name for scan in site.scans], site.linkage
    with noting() as notes:
        for remark in site.remarks:
            log.warning("%s", remark)
        frame = site_frame(**site.frame_inputs)
        trees = [_trees_of(site, index, frames, frame, notes) for index in range(len(names))]
        footprints = [table_footprint(table[["x", "y"]].to_numpy()) for table in trees]
        area = settle_domain(
            {}, dict(zip(names, footprints, strict=True)), site.domain, None, frame
        )
        records = gather_records(trees, area)
        for name, counts in zip(names, count_records(trees, records), strict=True):
            notes.count("linkage", name, counts)
        linking = Linking.pose(records, names, area, model).sample(seed, model, KEPT_AT_LEAST)
        tables = linking.tables(records, names)
    fates = rates = None
    if linking.problem.demography:
        fates = linking.fates(records, names).reset_index(drop=True)
        kept = (labels for (segment,) in linking.chains for labels in segment.kept_labels)
        rates = linking.rates(kept, records, area, names, site.years, seed)
    linked = _Linked(config, list(frames), frame, trees, area, records, linking)
    account = pd.DataFrame(notes.counts)
    return Linkage(tables.summary, tables.links, fates, rates, account, notes.warnings, linked)


def fit_growth(
    linkage: Linkage,
    *,
    covariates: Mapping[str, Any] | None = None,
    model: str = "skew_t",
    **settings: Any,
) -> Growth:
    """Fit `model` to draws of the linkage, and pool the fits.

    `covariates` is that section of the config, and `settings` are its keys under `growth`.
    """
    if listed := {"methods", "models"} & set(settings):
        raise ConfigError(f"fit_growth fits one `model` by linkage averaging. Remove {listed}.")
    linked, name = linkage._linked, FitName("la", model)
    config = {**linked.config, "covariates": covariates, "growth": {**settings, "models": model}}
    site = locate_files(parse_config(config), linked.in_memory)
    growth, seed = site.growth, site.seed
    if growth.draws > KEPT_AT_LEAST * len(linked.linking.chains):
        raise ConfigError(
            f"draws is {growth.draws}, but each of the {len(linked.linking.chains)} chains keeps "
            f"{KEPT_AT_LEAST}. Lower it, or link with more chains."
        )
    with noting() as notes:
        for remark in site.covariates.remarks:
            log.warning("%s", remark)
        stand = _stand_of(site, linked)
        draws = linked.linking.draws(growth.draws, seed)
        progress = with_progress(range(growth.draws), "Fits")
        linkages = (linked_trees(stand, draw) for _, draw in zip(progress, draws, strict=True))
        estimate = Averaging.seeded(name, stand, seed).run(linkages, growth, growth.samples)
    notes.count("growth", str(name), estimate.fates)
    pooled = pd.concat(estimate.chains, keys=range(growth.draws), names=["linkage", "draw"])
    return Growth(estimate.summary, pooled, pd.DataFrame(notes.counts), notes.warnings)


def _stand_in_for_frames(
    scans: Sequence[Mapping[str, Any]],
) -> tuple[list[Mapping[str, Any]], dict[str, pd.DataFrame]]:
    """The scans with a label in place of each data frame, and the frames by label."""
    listed, frames = [], {}
    for number, scan in enumerate(scans, start=1):
        if not isinstance(scan, Mapping) or "trees" not in scan:
            raise ConfigError(
                f"Scan {number} has to be a dict with 'name', 'date' and 'trees'. For points or "
                "canopy rasters, run the workflow."
            )
        if isinstance(scan["trees"], pd.DataFrame):
            if scan.get("where"):
                raise ConfigError(f"Scan {number}: 'where' is for files. Filter the data frame.")
            label = f"the data frame of scan {number}"
            frames[label], scan = scan["trees"], {**scan, "trees": label}
        listed.append(scan)
    if len(listed) < 2:
        raise ConfigError("Linking needs two or more scans. Add another.")
    return listed, frames


def _trees_of(
    site: Site, index: int, frames: Mapping[str, pd.DataFrame], frame: Frame, notes: Notes
) -> pd.DataFrame:
    scan = site.scans[index]
    label, *_ = scan.trees or ()
    if label in frames:
        trees, counts = check_tree_table(frames[label], scan.columns, label, frame)
    else:
        trees, counts = read_tree_tables(scan, frame)
    notes.count("trees", scan.name, {**counts, "trees": len(trees)})
    return trees


def _stand_of(site: Site, linked: _Linked) -> Stand:
    settings, growth = site.covariates, site.growth
    stand = linked.trees, linked.records, linked.domain
    layers = prepare_covariates(settings, settings.elevation or (), *stand, linked.frame)
    inside = interior(linked.domain, growth.edge_buffer)
    return Stand(linked.records, site.years, inside, layers, growth.ratio_bounds, growth.size)
