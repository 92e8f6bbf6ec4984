"""From extracted scans to footprints and fates, and stands whose change is known."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import shapely
from seeds import shifted
from sites import SOUTH, WEST, write_las

from crownlink.change.fates import with_canopy_fates
from crownlink.change.overlay import read_overlay
from crownlink.config.linkage import LinkagePriors, Sampling
from crownlink.core.outlines import interior, polygonal
from crownlink.covariates.layers import CovariateLayers
from crownlink.growth.sample import Stand, linked_trees
from crownlink.growth.tree_tables import tree_table
from crownlink.io.vectors import write_geopackage
from crownlink.linkage.best import best_linkage, mean_positions
from crownlink.linkage.linking import Linking
from crownlink.linkage.records import gather_records
from crownlink.linkage.results import mean_alignment
from crownlink.linkage.types import LinkageDraw
from crownlink.simulation.conifers import Conifers, height_of, plant
from scripts import run_script


def overlay_of(folder, scans, records, domain, traces=None, chunk_size=None):
    work, names = Path(tempfile.mkdtemp(dir=folder)), list("abcd"[: len(scans)])
    inputs = {name: work / name for name in ("records", "traces")} | {"domain": work / "d.gpkg"}
    records.to_parquet(inputs["records"])
    pd.DataFrame({"sweep": [1]} if traces is None else traces).to_parquet(inputs["traces"])
    layer = "MultiPolygon", np.array([polygonal(domain).wkb], object), {}
    write_geopackage(inputs["domain"], {"domain": layer}, None)
    inputs |= {"crowns": [s.layers for s in scans], "canopies": [s.canopy for s in scans]}
    params = {"scans": names, "reach": 10, "min_height": 2, "chunk_size": chunk_size}
    run_script("overlay_scans", input=inputs, output={"overlay": work / "o.npz"}, params=params)
    return read_overlay(work / "o.npz")


def measure_change(folder, scans, edge=5):
    """Link scans that are a year apart. `trees` are those of the best linkage."""
    names, domain = (
        list("abcd"[: len(scans)]),
        shapely.intersection_all([s.footprint for s in scans]),
    )
    records = gather_records([scan.trees for scan in scans], domain)
    length = Sampling(chains=1, warmup=100, iterations=200)
    linking = Linking.pose(records, names, domain, LinkagePriors()).sample(shifted(1), length, 20)
    tables = linking.tables(records, names)
    overlay = overlay_of(folder, scans, records, domain, tables.traces)

    inside, no_covariates = interior(domain, edge), CovariateLayers({}, pd.DataFrame(), {})
    stand = Stand(records, range(len(scans)), inside, no_covariates, None, overlay=overlay)
    tree, _ = best_linkage(tables.pairs, len(records))
    alignment = mean_alignment(tables.traces, names)
    best = LinkageDraw(tree, mean_positions(records, tree, alignment, linking.problem.centre))
    kept = linking.chains[0][0].kept_labels
    fates = with_canopy_fates(linking.fates(records, names), records, overlay.remaining, kept)
    fates = fates.join(records[["x", "y", "height"]])
    return SimpleNamespace(
        trees=tree_table(linked_trees(stand, best), names),
        fates=fates[shapely.contains_xy(inside, fates["x"], fates["y"])],
        stand=stand,
        linking=linking,
        domain=domain,
    )


def known_stand(rng, side, is_closed, falling=0.06):
    """Before and after. Trees gain a fifth of their volume, give or take, and some fall."""
    if is_closed:  # staggered rows, in which most crowns overlap several neighbours
        row, column = np.indices((round(side / 4.33), round(side / 5))).reshape(2, -1)
        places = np.column_stack([5 * (column + row % 2 / 2), 4.33 * (row + 0.5)])
        places += rng.uniform(-0.4, 0.4, places.shape)
        volume = rng.lognormal(np.log(350), 0.3, len(places))
    else:
        volume = np.sort(rng.lognormal(np.log(200), 0.7, round(0.018 * side**2)).clip(25, 1200))
        volume = volume[::-1]
        places = plant(volume, side, 1.3, rng)
    later = volume * rng.uniform(1.05, 1.35, len(volume)) * (rng.random(len(volume)) > falling)
    return Conifers(places, height_of(volume)), Conifers(places, height_of(later))


def write_scan(path, stand, side, density, rng, shift=(0, 0)):
    cloud = pd.DataFrame(stand.scan(side, density, np.array(shift), rng))
    return write_las(path, cloud.assign(x=cloud["x"] + WEST, y=cloud["y"] + SOUTH))


def true_growth(before, after, side, step=0.1):
    """Each tree's part of the change in the true canopy. Where one overtops another, they share."""
    points = (np.indices((round(side / step),) * 2).reshape(2, -1).T + 0.5) * step
    (low, first), (high, second) = before.surface(points), after.surface(points)
    fell = (first >= 0) & (after.height[first] == 0)
    owners = np.where(first < 0, second, first), np.where((second < 0) | fell, first, second)
    change = (high - low) * step**2 / 2
    return sum(np.bincount(owner + 1, change, len(before.height) + 1)[1:] for owner in owners)
