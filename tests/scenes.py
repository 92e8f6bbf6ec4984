"""Scenes whose every tree is known, for the report's map and gallery."""

import numpy as np
import pandas as pd
import shapely

from crownlink.config.growth import Size
from crownlink.core.grid import Grid, Raster
from crownlink.io.geotiff import write_raster
from crownlink.io.mosaic import Mosaic
from crownlink.io.vectors import write_geopackage
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.report.forest.scene import Scene
from crownlink.report.forest.states import STATES, States

WEST, SOUTH = 500_000, 4_000_000
SPACING = 10
SHIFT = np.array([3.0, -2.0])
AWKWARD = "</script><b>&"


def orchard(rng, across, folder=None):
    """Flat crowns, 4 m square and 20 m high, in rows. With a `folder`, they have canopies.

    A tenth fall. The rest grow by 5 m³ a year in the east, and shrink as much in the west. The
    middle tree stays, and is the first record. The later scan is shifted.
    """
    side = SPACING * across
    cells = np.indices((across, across)).reshape(2, -1).T
    order = np.argsort(np.abs(cells - across // 2).sum(axis=1), kind="stable")
    places = SPACING * (cells[order] + 0.5) + (WEST, SOUTH)
    count = len(places)
    falls = np.append(False, rng.permutation(count - 1) < count // 10)
    stays = np.flatnonzero(~falls)
    tops = [places, places[stays] + SHIFT]
    x, y = np.vstack(tops).T
    records = pd.DataFrame({"x": x, "y": y, "height": 20.0, "volume": 320.0})
    records["scan"] = np.repeat([0, 1], [count, len(stays)])
    records["row"] = records.groupby("scan").cumcount()
    records["id"] = [AWKWARD, *map(str, range(1, len(records)))]
    probability = np.append(0.87, rng.choice([0.6, 1.0], len(stays) - 1))
    growth = np.where(places[:, 0] > WEST + side / 2, 5.0, -5.0)
    trees = pd.DataFrame({"x": places[:, 0], "y": places[:, 1], "annual_height_growth": np.nan})
    trees["annual_growth"] = np.where(falls, np.nan, growth)
    trees["status"] = np.where(falls, "seen in one scan only", "fitted")
    trees["link_probability"] = pd.Series(probability, stays)
    trees["fate"] = np.where(falls, "fallen" if folder else "lost", "persisted")
    trees["fate_probability"] = 1.0
    domain = shapely.box(WEST, SOUTH, WEST + side, SOUTH + side)
    canopies, crowns = {}, {}
    if folder:
        for scan, its_tops in enumerate(tops):
            canopies[scan], crowns[scan] = _write_scan(folder / str(scan), its_tops, domain)
    return Scene(
        scans=["old", AWKWARD],
        years=[0, 4],
        size=Size(),
        domain=domain,
        shifts=Shifts(np.array([domain.bounds]), places[:1], np.array([[[0, 0, 0], [*SHIFT, 0]]])),
        records=records,
        pairs=pd.DataFrame(
            {"a": stays, "b": count + np.arange(len(stays)), "probability": probability}
        ),
        trees=trees,
        tree_of_record=np.append(np.arange(count), stays),
        canopies=canopies,
        crown_files=crowns,
        crs="EPSG:32613",
    )


def states_of(scene, dead=np.nan):
    """The orchard's trees by scan. Their volumes are not their crowns', as with footprints."""
    stands, growth = scene.record_counts > 0, scene.trees["annual_growth"].fillna(0).to_numpy()
    gone = STATES.index("fallen" if scene.canopies else "not listed")
    return States(
        state=np.where(stands, STATES.index("standing"), gone),
        probability=np.where(stands | bool(scene.canopies), 1, np.nan),
        height=np.where(stands, [20, 20.4], np.nan),
        volume=np.where(stands, 350 + np.outer(growth, scene.years), np.nan),
        dead=np.where(stands, [np.nan, dead], np.nan),
    )


def _write_scan(stem, tops, domain):
    grid = Grid(1.0).covering(domain.bounds).padded(5)
    heights = np.zeros(grid.shape, np.float32)
    for offset in np.indices((4, 4)).reshape(2, -1).T - 1.5:
        heights[grid.cell_of(*(tops + offset).T)] = 20
    write_raster(stem.with_suffix(".tif"), grid, [Raster(heights, grid)], None)
    squares = shapely.to_wkb(shapely.box(*(tops - 2).T, *(tops + 2).T))
    write_geopackage(stem.with_suffix(".gpkg"), {"crowns": ("Polygon", squares, {})}, None)
    return Mosaic.of([stem.with_suffix(".tif")]), str(stem.with_suffix(".gpkg"))
