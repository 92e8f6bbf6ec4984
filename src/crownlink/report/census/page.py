"""The census's part of the report, and stand/census.html, which has that part alone."""

from collections.abc import Mapping, Sequence
from typing import Any

from crownlink.report.census import biomass, deaths, tables, words
from crownlink.report.census.results import CensusResults
from crownlink.report.sensitivity.pages import NOT_RUN
from crownlink.report.templates import embedded, templates


def census_fields(census: CensusResults) -> dict[str, Any]:
    """What the template census.html is filled from."""
    by_zone = census.intervals if census.zones else {}
    return {
        "stock": words.on_the_stock(census),
        "on_the_window": NOT_RUN if census.site.finds_crowns else "",
        "dead": deaths.on_the_stock(census),
        "intervals": {at: words.on_an_interval(census, s) for s, at in census.intervals.items()},
        "cautions": words.on_cautions(census),
        "flights": words.on_the_flights(census),
        "stock_table": tables.stock_table(census),
        "zone_tables": {at: tables.zone_tables(census, scan) for scan, at in by_zone.items()},
        "differences": {at: tables.difference_table(census, scan) for scan, at in by_zone.items()},
        "biomass": _biomass_fields(census) if census.has_biomass else None,
        "zones_left_out": max(len(census.zones) - tables.MOST_ZONES, 0),
    }


def _biomass_fields(census: CensusResults) -> dict[str, Any]:
    return {
        "stock": biomass.on_the_stock(census),
        "method": " ".join(biomass.on_the_method(census)),
        "stocks": biomass.stock_table(census),
        "changes": {at: biomass.change_table(census, s) for s, at in census.intervals.items()},
        "doubts": biomass.doubt_table(census),
    }


def render_census(
    census: CensusResults,
    imagery: Mapping[str, Any] | None,
    warnings: Sequence[str],
    images: Mapping[str, bytes],
) -> str:
    template, fields = templates().get_template("part.html"), census_fields(census)
    return template.render(
        part="census.html",
        site=census.site,
        census=fields,
        imagery=imagery,
        warnings=warnings,
        images=embedded(images),
    )
