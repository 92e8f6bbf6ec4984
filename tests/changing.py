"""From extracted scans to footprints and fates, and stands whose change is known."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import laspy
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from seeds import shifted
from sites import SOUTH, WEST, extract_together, write_las

from crownlink.analysis.tree_tables import tree_table
from crownlink.config.linkage import LinkagePriors, Sampling
from crownlink.core.outlines import interior, polygonal
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.domain.shape import centre_of
from crownlink.history.chances import Chances, with_canopy_fates
from crownlink.history.history import history_of
from crownlink.history.overlay import read_overlay
from crownlink.history.stand import Stand
from crownlink.io.vectors import write_geopackage
from crownlink.linkage.best import best_linkage, mean_positions
from crownlink.linkage.blocks.shifts import EDGES, Shifts
from crownlink.linkage.linking import Linking
from crownlink.linkage.records import gather_records
from crownlink.linkage.types import LinkageDraw
from crownlink.simulation.conifers import Conifers, height_of, plant
from scripts import run_script


def overlay_of(folder, scans, records, domain, blocks=None, chunk_size=None):
    """`blocks` has columns of linkage/blocks.csv. The rest are those of one block with no shift."""
    work = Path(tempfile.mkdtemp(dir=folder))
    inputs = {name: work / name for name in ("records", "blocks")} | {"domain": work / "d.gpkg"}
    records.to_parquet(inputs["records"])
    still = dict(zip([*EDGES, "x", "y"], [*domain.bounds, *centre_of(domain)], strict=True))
    still |= {"block": [1] * (len(scans) - 1), "tx": 0, "ty": 0, "theta": 0}
    pd.DataFrame({**still, **({} if blocks is None else blocks)}).to_csv(inputs["blocks"])
    layer = "MultiPolygon", np.array([polygonal(domain).wkb], object), {}
    write_geopackage(inputs["domain"], {"domain": layer}, None)
    inputs |= {"crowns": [s.layers for s in scans], "canopies": [s.canopy for s in scans]}
    params = {"reach": 10, "min_height": 2, "chunk_size": chunk_size}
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
    overlay = overlay_of(folder, scans, records, domain, tables.blocks)

    inside, no_covariates = interior(domain, edge), CovariateLayers({}, pd.DataFrame(), Terms({}))
    stand = Stand(records, range(len(scans)), inside, no_covariates, None, overlay=overlay)
    tree, _ = best_linkage(tables.pairs, len(records))
    best = LinkageDraw(tree, mean_positions(records, tree, Shifts.of_table(tables.blocks)))
    fates = linking.fates(records, names)
    fates = with_canopy_fates(fates, Chances.of(stand, linking.linkages(20), fates))
    fates = fates.join(records[["x", "y", "height"]])
    return SimpleNamespace(
        trees=tree_table(history_of(stand, best), names),
        fates=fates[shapely.contains_xy(inside, fates["x"], fates["y"])],
        stand=stand,
        linking=linking,
        domain=domain,
    )


def no_change(folder, paths, edge=15):
    """What two scans of points show, with nothing between them."""
    found = measure_change(folder, extract_together(folder, [{"points": p} for p in paths]), edge)
    trees, tall = found.trees.query("status == 'fitted'"), found.fates.query("height > 10")
    before, after = trees["footprint_volume_a"], trees["footprint_volume_b"]
    return {
        "trees": len(trees),
        "volume": after.sum() / before.sum() - 1,
        "sd of log ratio": np.log(after / before).std(),
        "height": trees["annual_height_growth"].mean(),
        "fall": tall["fallen"].mean(),
        "ingrowth": tall["ingrowth"].mean(),
    }


def dealt(folder, path, rng):
    """Two files, with a quarter of the cloud's pulses and with the rest."""
    cloud, paths = laspy.read(path), [Path(folder, f"{part}.las") for part in ("few", "many")]
    pulse = np.cumsum(np.array(cloud.return_number) <= 1)
    is_few = (rng.random(pulse[-1] + 1) < 0.25)[pulse]
    cloud[is_few].write(paths[0])
    cloud[~is_few].write(paths[1])
    return paths


def known_stand(rng, side, apart=None):
    """Before and after: an open stand, or one in staggered rows with trees so far `apart`.

    Trees gain 5% to 35% of their volume, and 6% of them fall.
    """
    if apart:
        row, column = np.indices((round(side / apart / 0.866), round(side / apart))).reshape(2, -1)
        places = apart * np.column_stack([column + row % 2 / 2, 0.866 * (row + 0.5)])
        places += apart * rng.uniform(-0.08, 0.08, places.shape)
        volume = rng.lognormal(np.log(350), 0.3, len(places))
    else:
        volume = -np.sort(-rng.lognormal(np.log(200), 0.7, round(0.018 * side**2)).clip(25, 1200))
        places = plant(volume, side, 1.3, rng)
    later = volume * rng.uniform(1.05, 1.35, len(volume)) * (rng.random(len(volume)) > 0.06)
    return Conifers(places, height_of(volume)), Conifers(places, height_of(later))


def true_growth(before, after, side, step=0.25):
    """Each tree's part of the change in the true canopy, and the share of ground under crowns.

    Where one tree overtops another, the two share the rise.
    """
    points = (np.indices((round(side / step),) * 2).reshape(2, -1).T + 0.5) * step
    (low, first), (high, second) = before.surface(points), after.surface(points)
    fell = (first >= 0) & (after.height[first] == 0)
    owners = np.where(first < 0, second, first), np.where((second < 0) | fell, first, second)
    change = (high - low) * step**2 / 2
    growth = sum(np.bincount(owner + 1, change, len(before.height) + 1)[1:] for owner in owners)
    return growth, np.mean(first >= 0)


def known_change(folder, rng, side, apart):
    """What is found of a `known_stand`'s change, at equal densities and at 4 against 16."""
    before, after = known_stand(rng, side, apart)
    (growth, cover), has_fallen = true_growth(before, after, side), after.height == 0
    nearest = KDTree(before.places + np.array([WEST, SOUTH]))

    def scan(name, stand, density, shift):
        cloud = pd.DataFrame(stand.scan(side, density, np.array(shift), rng))
        cloud[["x", "y"]] += [WEST, SOUTH]
        return {"points": write_las(Path(folder, f"{name}.las"), cloud)}

    for few, many in ((8, 8), (4, 16)):
        scans = [scan("a", before, few, (0, 0)), scan("b", after, many, (0.6, -0.4))]
        found = measure_change(folder, extract_together(folder, scans))
        trees = found.trees.query("status == 'fitted'")
        measured, true = trees["annual_growth"], growth[nearest.query(trees[["x", "y"]])[1]]
        tall = found.fates.query("scan == 'a' and height > 5")
        said, tree = tall["fallen"].to_numpy() > 0.5, nearest.query(tall[["x", "y"]])[1]
        inside = shapely.contains_xy(found.stand.interior, *nearest.data.T)
        yield {
            "cover": cover,
            "pulses": f"{few}, {many}",
            "trees": len(trees),
            "mean": measured.mean() / true.mean(),
            "slope": np.polyfit(true, measured, 1)[0],
            "precision": has_fallen[tree[said]].mean(),
            "recall": said[has_fallen[tree]].mean(),
            "recall of all trees": np.isin(np.flatnonzero(has_fallen & inside), tree[said]).mean(),
        }


def neon_scans(folder, data, tile):
    return extract_together(
        folder, [{"chm": path} for path in sorted(data.glob(f"*/*_{tile}_CHM.tif"))]
    )
