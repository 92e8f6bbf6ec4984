"""Zoned forests, taken through the real crowns and linkage to a census."""

from types import SimpleNamespace

import shapely
from changing import overlay_of
from sites import SOUTH, WEST, extract_together, write_tif

from crownlink.census.census import census_of
from crownlink.config.linkage import LinkagePriors, Sampling
from crownlink.config.site import parse_config
from crownlink.history.stand import Stand
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.linking import Linking
from crownlink.linkage.records import gather_records
from crownlink.simulation.zoned import YEARS


def linked_forest(folder, forest, is_biased, rng):
    """Its scans, their linkage, and all that a census of it needs."""
    names, seed, scans = list("abc"), int(rng.integers(2**31)), []
    for scan, (name, year) in enumerate(zip(names, YEARS, strict=True)):
        canopy = forest.canopy(scan, is_biased, rng)
        north, cell = SOUTH + canopy.grid.bounds[3], canopy.grid.resolution
        path = write_tif(folder / f"{name}.tif", canopy.values, WEST, north, cell)
        scans.append({"name": name, "date": 2010 + year, "chm": path})
    site = parse_config({"name": "zoned", "seed": seed, "scans": scans})
    found = extract_together(folder, [{"chm": scan["chm"]} for scan in scans])
    zones = {"all": shapely.box(0, 0, forest.side, forest.side), **forest.zones}
    zones = {name: shapely.affinity.translate(shape, WEST, SOUTH) for name, shape in zones.items()}

    records = gather_records([scan.trees for scan in found], zones["all"])
    length = Sampling(chains=1, warmup=150, iterations=200)
    linking = Linking.pose(records, names, zones["all"], LinkagePriors()).sample(seed, length, 50)
    blocks = linking.tables(records, names).blocks
    stand = Stand(records, YEARS, overlay=overlay_of(folder, found, records, zones["all"], blocks))
    return SimpleNamespace(
        site=site, scans=found, stand=stand, zones=zones, linking=linking, blocks=blocks
    )


def summary_of(linked):
    """By zone, number of the first scan, and quantity."""
    given = linked.site, linked.stand, linked.zones, linked.linking, Shifts.of_table(linked.blocks)
    summary = census_of(*given, [scan.canopy for scan in linked.scans]).summary
    summary["start"] = summary["scan_a"].map("abc".index)
    return summary.set_index(["zone", "start", "quantity"])


def census_beside_truth(folder, forest, is_biased, rng):
    """The summary's rows that have a truth."""
    return summary_of(linked_forest(folder, forest, is_biased, rng)).join(
        forest.truth(), how="inner"
    )
