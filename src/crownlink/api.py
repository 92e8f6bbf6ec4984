"""Link tree tables, count them and fit growth with the workflow's code. See docs/python.md."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import shapely

from crownlink.allometry.crowns import crown_areas, equations_of
from crownlink.analysis.fits import averaging_for, outcome_for
from crownlink.census.census import census_of
from crownlink.census.zones import zones_in
from crownlink.config.files import locate_files
from crownlink.config.growth import PAPERS_OUTCOME, SPLINE, FitName
from crownlink.config.scans import Scan
from crownlink.config.site import Site, parse_config
from crownlink.core.errors import ConfigError, InputError
from crownlink.core.job import noting
from crownlink.core.outlines import interior
from crownlink.core.progress import with_progress
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.prepare import prepare_covariates
from crownlink.crowns.bare import judge_bare_scans
from crownlink.domain.settle import settle_domain
from crownlink.domain.shape import table_footprint
from crownlink.history.history import history_of
from crownlink.history.rates import site_rates
from crownlink.history.stand import Stand
from crownlink.io.crs import Frame
from crownlink.io.site_frame import site_frame
from crownlink.io.tree_tables import Covariates, Trees, check_tree_table, read_tree_tables
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.linking import Linking
from crownlink.linkage.records import count_records, gather_records
from crownlink.linkage.schedule import KEPT_AT_LEAST
from crownlink.outcomes.families.base import SplineModel

log = logging.getLogger("crownlink")


@dataclass(frozen=True)
class _Linked:
    config: dict[str, Any]
    in_memory: dict[str, pd.DataFrame]
    frame: Frame
    trees: list[pd.DataFrame]
    domain: shapely.Geometry
    records: pd.DataFrame
    linking: Linking


@dataclass(frozen=True, eq=False)
class Linkage:
    """What `link` returns. Its tables are those that the workflow writes under linkage/.

    Attributes:
        summary: The model's parameters, with their R-hat and ESS.
        links: Each pair of records that may be one tree, with its probability.
        fates: Each record's chance of being lost, new or split. None for the paper's model.
        rates: The annual rates of loss and gain. None for the paper's model.
        account: What became of every row.
        warnings: They are also printed as they arise.
        blocks: The parts that the site was linked in, with their shifts.
    """

    summary: pd.DataFrame
    links: pd.DataFrame = field(repr=False)
    fates: pd.DataFrame | None = field(repr=False)
    rates: pd.DataFrame | None = field(repr=False)
    account: pd.DataFrame = field(repr=False)
    warnings: list[str]
    _linked: _Linked = field(repr=False)
    blocks: pd.DataFrame | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Growth:
    """What `fit_growth` returns.

    Attributes:
        summary: A row for each parameter.
        draws: The pooled posterior, with a column for each parameter.
        account: How many trees were fitted or left out.
        warnings: They are also printed as they arise.
        checks: The rows of growth/checks.csv.
        curve: The spline's curve.csv, or None.
    """

    summary: pd.DataFrame
    draws: pd.DataFrame = field(repr=False)
    account: pd.DataFrame = field(repr=False)
    warnings: list[str]
    checks: pd.DataFrame | None = field(default=None, repr=False)
    curve: pd.DataFrame | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Census:
    """What `take_census` returns. Its tables are those that the workflow writes under stand/.

    Attributes:
        summary: A row for each zone, quantity and scan or interval.
        draws: The draws behind each row.
        flights: The difference between flights that was allowed for.
        doubts: The sources of doubt about biomass.
        warnings: They are also printed as they arise.
    """

    summary: pd.DataFrame
    draws: pd.DataFrame = field(repr=False)
    flights: pd.DataFrame = field(repr=False)
    doubts: pd.DataFrame = field(repr=False)
    warnings: list[str]


def link(
    scans: Sequence[Mapping[str, Any]],
    *,
    crs: str | None = None,
    domain: Sequence[float] | str | None = None,
    seed: int = 1,
    size: Mapping[str, str] | None = None,
    spatial: bool = True,
    **settings: Any,
) -> Linkage:
    """Work out which records are the same tree.

    Args:
        scans: Two or more, each as in the config, but `trees` may be a data frame.
        crs: That of the tables that state none, such as `EPSG:32613`.
        domain: `[xmin, ymin, xmax, ymax]` or a polygon file. By default, where all have trees.
        seed: Every random number follows from it, here and in what is made of the result.
        size: The `name` and `unit` of what the column `volume` holds, if not crown volumes.
        spatial: Whether the rates' intervals allow for losses that come in patches.
        **settings: Keys of the config's `linkage`.

    Returns:
        The links with their probabilities, and what `take_census` and `fit_growth` need.

    Examples:
        >>> import crownlink
        >>> scans = [
        ...     {"name": year, "date": year, "trees": f"results/demo/trees/{year}.parquet"}
        ...     for year in (2015, 2021)
        ... ]
        >>> linkage = crownlink.link(scans, crs="EPSG:32613")
        >>> list(linkage.links)
        ['scan_a', 'id_a', 'scan_b', 'id_b', 'probability']
    """
    listed, frames = _stand_in_for_frames(scans)
    config: dict[str, Any] = {"name": "site", "scans": listed, "crs": crs, "domain": domain}
    config |= {
        "seed": seed,
        "size": size,
        "linkage": settings,
        "growth": {"draws": 1, "methods": "la", "spatial": spatial},
    }
    site = locate_files(parse_config(config), frames)
    names, model = [scan.name for scan in site.scans], site.linkage
    with noting() as notes:
        for remark in site.remarks:
            log.warning("%s", remark)
        frame = site_frame(**site.frame_inputs)
        trees = []
        for scan in site.scans:
            table, counts = _trees_of(scan, frames, frame)
            notes.count("trees", scan.name, {**counts, "trees": len(table)})
            trees.append(table)
        footprints = [table_footprint(table[["x", "y"]].to_numpy()) for table in trees]
        area = settle_domain(
            {}, dict(zip(names, footprints, strict=True)), site.domain, None, frame
        )
        records = gather_records(trees, area)
        judge_bare_scans(trees, names, records)
        for name, counts in zip(names, count_records(trees, records), strict=True):
            notes.count("linkage", name, counts)
        posed = Linking.pose(records, names, area, model, model.block_records)
        linking = posed.sample(seed, model, KEPT_AT_LEAST)
        tables = linking.tables(records, names)
    fates = rates = None
    if linking.problem.demography:
        fates = linking.fates(records, names).reset_index(drop=True)
        stand = Stand(records, site.years)
        rates = site_rates(stand, linking, area, names, seed, site.growth.spatial)
    linked = _Linked(config, frames, frame, trees, area, records, linking)
    account = pd.DataFrame(notes.counts)
    return Linkage(
        tables.summary, tables.links, fates, rates, account, notes.warnings, linked, tables.blocks
    )


def take_census(
    linkage: Linkage, *, allometry: Mapping[str, Any] | None = None, **settings: Any
) -> Census:
    """Count what stood at each scan and what changed between them, by zone.

    Args:
        linkage: From `link`.
        allometry: That section of the config.
        **settings: Keys of the config's `stand`, such as `zones="units.gpkg"`.

    Returns:
        The census. From tree tables, `fallen` also counts the trees that a scan missed.

    Examples:
        >>> census = crownlink.take_census(linkage, min_height=10)
        >>> list(census.summary.query("quantity == 'trees'")["scan_a"])
        ['2015', '2021']
    """
    linked = linkage._linked
    site = locate_files(
        parse_config({**linked.config, "stand": settings, "allometry": allometry}), linked.in_memory
    )
    with noting() as notes:
        zones = zones_in(linked.domain, site.stand.zones, linked.frame)
        stand = Stand(
            linked.records, site.years, equations=_equations(site, linked, CovariateLayers())
        )
        tables = census_of(site, stand, zones, linked.linking, Shifts.of_table(linkage.blocks))
    return Census(tables.summary, tables.draws, tables.flights, tables.doubts, notes.warnings)


def fit_growth(
    linkage: Linkage,
    *,
    covariates: Mapping[str, Any] | None = None,
    model: str = "skew_t",
    outcome: str = PAPERS_OUTCOME,
    allometry: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Growth:
    """Fit `model` to draws of the linkage, and pool the fits.

    Args:
        linkage: From `link`.
        covariates: That section of the config.
        model: `spline`, which the report's answer is from, or one of the paper's models.
        outcome: `volume`, or for the spline also `height`, `biomass` or `fall`.
        allometry: That section of the config, for `biomass`.
        **settings: Keys of the config's `growth`, such as `draws`.

    Returns:
        The pooled posterior. Its intervals leave out the difference between flights.

    Examples:
        >>> growth = crownlink.fit_growth(
        ...     linkage,
        ...     covariates={"rasters": {"wetness": "resources/demo/wetness.tif"}},
        ...     model="spline",
        ...     draws=10,
        ... )
        >>> print(growth.draws["beta[wetness]"].quantile(0.05) > 0)
        True
    """
    if listed := {"methods", "models", "outcomes", "answer"} & set(settings):
        raise ConfigError(
            f"fit_growth fits one `model` to one `outcome` by linkage averaging. Remove {listed}."
        )
    if model != SPLINE and outcome != PAPERS_OUTCOME:
        raise ConfigError(f"The outcome '{outcome}' needs model='spline'.")
    linked, name = linkage._linked, FitName("la", model)
    chosen = {"outcomes": outcome} if model == SPLINE else {"models": model}
    config = {**linked.config, "covariates": covariates, "growth": {**settings, **chosen}}
    site = locate_files(parse_config({**config, "allometry": allometry}), linked.in_memory)
    growth, seed = site.growth, site.seed
    if growth.draws > KEPT_AT_LEAST * site.linkage.chains:
        raise ConfigError(
            f"draws is {growth.draws}, but each of the {site.linkage.chains} chains keeps "
            f"{KEPT_AT_LEAST}. Lower it, or link with more chains."
        )
    with noting() as notes:
        stand = _stand_of(site, linked)
        draws = linked.linking.draws(growth.draws, seed)
        progress = with_progress(range(growth.draws), "Fits")
        histories = (history_of(stand, draw) for _, draw in zip(progress, draws, strict=True))
        response = outcome_for(model, outcome, site.size, False, growth.effects_by_interval)
        averaging = averaging_for(name, response, growth, seed)
        estimate = averaging.run(map(response.rows, histories), growth.samples)
    notes.count("growth", str(name), estimate.counts)
    pooled = pd.concat(estimate.chains, keys=range(growth.draws), names=["linkage", "draw"])
    fitted, account = estimate.setup.pilot.model, pd.DataFrame(notes.counts)
    curve = fitted.curve_table(pooled) if isinstance(fitted, SplineModel) else None
    return Growth(estimate.summary, pooled, account, notes.warnings, estimate.setup.checks, curve)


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
    scan: Scan, frames: Mapping[str, pd.DataFrame], frame: Frame, columns: Covariates | None = None
) -> Trees:
    label, *_ = scan.trees or ()
    if label in frames:
        return check_tree_table(frames[label], scan.columns, label, frame, columns)
    return read_tree_tables(scan, frame, columns)


def _stand_of(site: Site, linked: _Linked) -> Stand:
    settings, growth, trees = site.covariates, site.growth, list(linked.trees)
    for index, scan in enumerate(site.scans[:-1] if settings.columns else ()):
        trees[index], _ = _trees_of(scan, linked.in_memory, linked.frame, settings.columns)
        if not trees[index]["volume"].equals(linked.trees[index]["volume"]):
            raise InputError(f"The trees of scan '{scan.name}' have changed. Link them again.")
    stand = trees, linked.records, linked.domain
    layers = prepare_covariates(settings, settings.elevation or (), *stand, linked.frame)
    inside = interior(linked.domain, growth.edge_buffer)
    selection, radius = (growth.ratio_bounds, growth.size), settings.competition_radius
    return Stand(
        linked.records,
        site.years,
        inside,
        layers,
        *selection,
        competition_radius=radius,
        equations=_equations(site, linked, layers),
    )


def _equations(site: Site, linked: _Linked, covariates: CovariateLayers) -> pd.DataFrame | None:
    if not site.size.is_crown_volume:
        return None
    areas = crown_areas(linked.records, linked.trees, [bool(s.columns.area) for s in site.scans])
    return equations_of(site.allometry, linked.records, areas, covariates)
