"""The census as tables of text."""

from collections.abc import Callable, Mapping
from itertools import combinations

import pandas as pd

from crownlink.census.zones import WHOLE
from crownlink.report.census.results import CensusResults, Figure
from crownlink.report.labels import sentence_case
from crownlink.report.numbers import rounded

WHOLE_SITE = "Whole site"
MOST_ZONES = 60
_MOST_ZONES_IN_PAIRS = 5
_OF_THE_DEAD = {
    "died": "Died",
    "fallen_dead": "Snags fell",
    "fallen_live": "Living trees fell",
    "fall_rate_dead": "Fall of snags (% a year)",
    "fall_rate_live": "Fall of the living (% a year)",
}


def headings(census: CensusResults) -> dict[str, str]:
    """Of the changes that zones are compared by."""
    size, has_canopies = census.site.size, census.site.has_canopies
    canopy = "Canopy" if size.is_crown_volume else f"Total {size.name}"
    volume = "Volume growth" if size.is_crown_volume else f"Growth in {size.name}"
    mortality = {"mortality_rate": "Mortality (% a year)"} if census.site.imaged_scans else {}
    return {
        "canopy_change": f"{canopy} (%)",
        "canopy_volume_change": f"{canopy} ({size.unit}/ha a year)",
        "fall_rate": f"{'Fall' if has_canopies else 'Loss'} (% a year)",
        **mortality,
        "ingrowth_rate": f"{'Ingrowth' if has_canopies else 'Gain'} (% a year)",
        "height_growth": "Height growth (m a year)",
        "volume_growth": f"{volume} ({size.unit} a year)",
    }


def stock_heading(census: CensusResults) -> str:
    size = census.site.size
    return f"{'Canopy' if size.is_crown_volume else sentence_case(size.name)} ({size.unit}/ha)"


def stock_table(census: CensusResults) -> pd.DataFrame:
    rows = []
    for zone, label in zone_labels(census).items():
        for scan in census.scans:
            area, trees = (census.figure(name, scan, zone) for name in ("area", "trees"))
            row = {
                "Zone": label,
                "Scan": scan,
                "Area (ha)": rounded(area.mean),
                "Trees": trees.text(),
                "Trees a hectare": f"{trees.mean / area.mean:,.0f}" if area.mean else "–",
                stock_heading(census): census.figure("canopy_volume", scan, zone).text(),
            }
            if census.site.imaged_scans:
                row["Standing dead"] = census.figure("dead", scan, zone).text()
                row["Dead (%)"] = census.figure("dead_share", scan, zone).text()
            if census.intervals:
                row["Trees seen only in other scans"] = census.figure("unseen", scan, zone).text()
            rows.append(row)
    return pd.DataFrame(rows)


def zone_tables(census: CensusResults, scan: str) -> list[pd.DataFrame]:
    """The counts and the changes of each zone, over the interval that this scan starts."""
    events = {"fallen": "Fell", "broken": "Broke", "ingrown": "Grew in"}
    if not census.site.has_canopies:
        events |= {"fallen": "Lost", "ingrown": "New"}
    labels, end = zone_labels(census), census.scans[census.scans.index(scan) + 1]

    def cells(columns: Mapping[str, str], at: str = scan) -> dict[str, list[str]]:
        return figure_cells(
            columns, lambda name: [census.figure(name, at, zone) for zone in labels]
        )

    counts = {
        "Area (ha)": [rounded(census.figure("area", scan, zone).mean) for zone in labels],
        **cells({"trees": f"Trees in {scan}", **events}),
        **cells({"trees": f"Trees in {end}"}, end),
    }
    parts = [counts, cells(headings(census))]
    of_the_dead = cells({"dead": f"Dead in {scan}", **_OF_THE_DEAD})
    of_the_dead |= cells({"dead": f"Dead in {end}"}, end)
    parts += [of_the_dead] if of_the_dead else []
    return [pd.DataFrame({"Zone": list(labels.values()), **part}) for part in parts]


def difference_table(census: CensusResults, scan: str) -> pd.DataFrame:
    """Each pair of zones, or where they are many, each zone less the whole site."""
    labels = zone_labels(census)
    zones = [zone for zone in labels if zone != WHOLE and census.figure("area", scan, zone).mean]
    pairs = list(combinations(zones, 2))
    if not 2 <= len(zones) <= _MOST_ZONES_IN_PAIRS:
        pairs = [(zone, WHOLE) for zone in zones]
    if not pairs:
        return pd.DataFrame()
    names = [f"{labels[one]} less {labels[other]}" for one, other in pairs]
    cells = figure_cells(
        headings(census), lambda quantity: census.differences(quantity, scan, pairs)
    )
    return pd.DataFrame({"Zones": names, **cells})


def zone_labels(census: CensusResults) -> dict[str, str]:
    return {WHOLE: WHOLE_SITE} | {zone: zone for zone in census.zones[:MOST_ZONES]}


def figure_cells(
    columns: Mapping[str, str],
    figures_of: Callable[[str], list[Figure]],
    before_interval: str = "\n",
) -> dict[str, list[str]]:
    """The columns that have any figure, by their headings."""
    found = {heading: figures_of(quantity) for quantity, heading in columns.items()}
    return {
        heading: [figure.text("", before_interval) for figure in figures]
        for heading, figures in found.items()
        if any(figure.is_known for figure in figures)
    }
