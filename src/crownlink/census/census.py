"""The one way from histories to a census, for the workflow and the API."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from crownlink.allometry.calibration import Calibration, published
from crownlink.allometry.crowns import can_be_weighed
from crownlink.census.biomass import DOUBT_COLUMNS, biomass_quantities, doubt_table
from crownlink.census.canopy import M2_PER_HECTARE, canopy_volumes, listed_volumes
from crownlink.census.cautions import with_cautions
from crownlink.census.counted import Counting
from crownlink.census.flights import compare_flights
from crownlink.census.grounds import raised_grounds
from crownlink.census.quantities import dead_quantities, quantities, tables
from crownlink.census.tally import tally
from crownlink.census.zones import Zones, records_in
from crownlink.config.site import Site
from crownlink.core.arrays import Integers
from crownlink.core.seeds import random_stream
from crownlink.crowns.canopy_files import read_canopy_facts
from crownlink.history.history import History, histories_of
from crownlink.history.stand import Stand
from crownlink.io.mosaic import Mosaic
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.linking import Linking
from crownlink.linkage.schedule import KEPT_AT_LEAST

_LINKAGES, _DRAWS = KEPT_AT_LEAST, 200
_DOUBT_ABOUT_FALL = 0.1


@dataclass(frozen=True)
class CensusTables:
    """The files under stand/, which docs/census.md describes."""

    summary: pd.DataFrame
    draws: pd.DataFrame
    flights: pd.DataFrame
    doubts: pd.DataFrame


def census_of(
    site: Site,
    stand: Stand,
    zones: Zones,
    linking: Linking | None,
    shifts: Shifts | None,
    canopies: Sequence[str] = (),
    calibration: Calibration | None = None,
) -> CensusTables:
    """Take the census. One scan has no `linking` or `shifts`, and a tree table no canopy file."""
    records, names = stand.records, [scan.name for scan in site.scans]
    linkages = _some_linkages(linking) if linking else [np.arange(len(records))]
    facts = iter(map(read_canopy_facts, canopies))
    flights = compare_flights(
        site.scans,
        [None if scan.trees else next(facts) for scan in site.scans],
        site.stand.flight_bias,
        site.size.is_crown_volume,
        raised_grounds(site, canopies, records, linkages[0]),
    )
    pairs, rng = math.ceil(_DRAWS / 2 / len(linkages)), random_stream(site.seed, "census")
    offsets = flights.draw_offsets(2 * pairs * len(linkages), rng)

    members = records_in(zones, records, shifts)
    countings = (Counting(history, site.counting) for history in _histories(stand, linkages))
    calibration = calibration or published(site.allometry.site_sd)
    sums, dead = tally(
        countings, pairs, members, offsets, calibration if site.size.is_crown_volume else None, rng
    )
    if site.has_canopies:
        canopy = canopy_volumes([Mosaic.of([path]) for path in canopies], zones, shifts)
    else:
        canopy = listed_volumes(records, members, zones, len(names))
    hectares = shapely.area(list(zones.values())) / M2_PER_HECTARE
    years = np.diff(site.years)
    found = quantities(sums, hectares, canopy, offsets, years)
    found |= dead_quantities(dead, sums.trees, years) if dead else {}
    doubts = pd.DataFrame(columns=DOUBT_COLUMNS)
    if stand.equations is not None and can_be_weighed(records):
        found |= biomass_quantities(sums, dead, hectares, years, calibration, rng)
        doubts = doubt_table(sums, offsets, calibration)
    summary, draws = tables(found, list(zones), names, site.size.unit)
    differences = [
        (*names[number : number + 2], pair.height, pair.volume, "; ".join(pair.causes) or None)
        for number, pair in enumerate(flights.intervals)
    ]
    return CensusTables(
        with_cautions(summary, site, flights.intervals, sums, records),
        draws,
        pd.DataFrame(
            differences, columns=["scan_a", "scan_b", "height_sd", "volume_sd", "caution"]
        ),
        doubts,
    )


def _histories(stand: Stand, linkages: Sequence[Integers]) -> Iterator[History]:
    """Each with its own line between a tree that fell and one that stands, which is not sharp."""
    steps = np.linspace(-_DOUBT_ABOUT_FALL, _DOUBT_ABOUT_FALL, len(linkages))
    for labels, step in zip(linkages, steps, strict=True):
        yield from histories_of(replace(stand, gone_below=stand.gone_below + step), [labels])


def _some_linkages(linking: Linking) -> list[Integers]:
    of_each_chain = math.ceil(_LINKAGES / len(linking.samples.chain_numbers))
    return list(linking.linkages(of_each_chain))
