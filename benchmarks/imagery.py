"""The figures of docs/imagery.md: labelled crowns, generated forests, and speed.

.venv/bin/python benchmarks/imagery.py [boxes] [forests] [speed]
"""

import logging
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
import pandas as pd
import rasterio
import shapely
from censuses import summary_of
from dying import FRAME, DyingForest, effect_on_mortality, measured, photographed
from labelled_boxes import judged, palette_from, read_boxes
from shared_data import DATA
from sites import SOUTH, WEST, extract, write_tif

from crownlink.analysis.judged import judge_imagery
from crownlink.config.site import parse_config
from crownlink.linkage.records import gather_records

FORESTS, SIDE = 10, 240
# The share that is dead at first, the annual risk, and the effect on its log.
KINDS = {
    "healthy": (0, 0, 0),
    "old snags, no deaths": (0.1, 0, 0),
    "slow": (0.05, 0.01, 0),
    "dying where dry": (0.1, 0.04, 0.5),
}
LAYOUTS = {
    "deflate, in strips": {"compress": "deflate"},
    "deflate, in tiles": {"compress": "deflate", "tiled": True},
    "JPEG, in tiles": {"compress": "jpeg", "tiled": True, "photometric": "ycbcr"},
}


def boxes() -> None:
    labelled, rng = (
        read_boxes(DATA / "neon-teak-rgb/alive_dead_colours.csv"),
        np.random.default_rng(1),
    )
    print("From all sites:", palette_from(labelled))
    found = judged(labelled, rng)
    for name, least in (("the usual share", found["usual"]), ("0.2", 0.2), ("a half", 0.5)):
        is_right = (found["dead"] > least) == found["is_dead"]
        print(
            f"Right, if dead above {name}:",
            is_right.groupby(found["is_dead"]).mean().round(3).to_dict(),
        )
    flights = found.groupby(["site", "year"]).agg(
        boxes=("dead", "size"),
        true=("is_dead", "sum"),
        found=("dead", "sum"),
        low=("low", "min"),
        high=("high", "max"),
    )
    large = flights.query("boxes >= 50")
    print("Dead:", flights[["true", "found"]].sum().round().to_dict())
    print(f"Of {len(large)} flights of 50 boxes, covered:", large.eval("low <= true <= high").sum())
    print(large.round().to_string())
    live = judged(labelled, rng, lambda flight: flight[~flight["is_dead"]])
    shares = live.groupby(["site", "year"])["dead"].agg(["size", "mean"]).query("size >= 50")
    print("Called dead, of the live alone:", shares["mean"].describe().round(3).to_dict())


def in_one_forest(kind: tuple[float, float, float], number: int) -> pd.DataFrame:
    rng = np.random.default_rng(number)
    forest = DyingForest.grown(SIDE, *kind, rng)
    with tempfile.TemporaryDirectory() as folder:
        linked = photographed(Path(folder), forest, rng)
        rows = summary_of(linked).loc["all"].join(forest.truth(), how="inner").reset_index()
    if kind[1]:
        effect, sd = effect_on_mortality(linked)
        found = {"mean": effect, "q05": effect - 1.645 * sd, "q95": effect + 1.645 * sd}
        rows = pd.concat([rows, pd.DataFrame([{"quantity": "effect", "truth": kind[2], **found}])])
    return rows


def forests() -> None:
    for name, kind in KINDS.items():
        with ProcessPoolExecutor() as pool:
            rows = pd.concat(pool.map(partial(in_one_forest, kind), range(FORESTS)))
        error = (rows["mean"] - rows["truth"]).abs()
        figures = rows[["truth", "mean"]].assign(
            within_a_fifth=error <= rows["truth"] / 5,
            covered=rows["truth"].between(rows["q05"], rows["q95"]),
            above_zero=rows["q05"] > 0,
        )
        table = figures.groupby(rows["quantity"]).mean()
        table["worst_error"] = error.groupby(rows["quantity"]).max()
        print(name, table.round(4).to_string(), sep="\n", flush=True)


def square_kilometre(folder: Path) -> SimpleNamespace:
    """A forest of 250 m, repeated, with its crowns and with imagery of 0.1 m in each layout."""
    rng = np.random.default_rng(1)
    forest = DyingForest.grown(250, 0.1, 0, 0, rng)
    canopy = np.tile(forest.trees.canopy(0, False, rng).values, (4, 4))
    scan = extract(folder, chm=write_tif(folder / "chm.tif", canopy, WEST, SOUTH + 1000, 0.5))
    finer = (np.arange(2500) * 0.4).astype(int)
    pixels = np.tile(forest.pixels(0, rng)[:, finer][..., finer].clip(max=248), (4, 4))
    pixels += rng.integers(8, size=pixels.shape, dtype=np.uint8)  # or the repeats would compress
    for name, layout in LAYOUTS.items():
        write_tif(folder / f"{name}.tif", pixels, WEST, SOUTH + 1000, 0.1, nodata=255, **layout)
    return scan


def timed(folder: Path, scan: SimpleNamespace, layout: str) -> dict[str, float]:
    """In a process of its own. The baseline reads the file in bands of rows, and keeps nothing."""
    path, started = folder / f"{layout}.tif", time.perf_counter()
    with rasterio.Env(GDAL_CACHEMAX=256_000_000), rasterio.open(path) as file:
        for row in range(0, file.height, 1024):
            file.read(window=((row, min(row + 1024, file.height)), (0, file.width)))
    decoding = time.perf_counter() - started
    keys = {"name": "a", "date": 2020, "chm": scan.canopy, "imagery": str(path)}
    site = parse_config({"name": "a", "scans": [keys]})
    records = gather_records([scan.trees], shapely.box(WEST, SOUTH, WEST + 1000, SOUTH + 1000))
    started = time.perf_counter()
    colours = measured(folder, [scan], records, 0, site.scans[0].imagery)
    measuring = time.perf_counter() - started
    judge_imagery(site, records, {0: colours}, FRAME)
    both = time.perf_counter() - started
    return {
        "crowns": len(records),
        "decoding, s": decoding,
        "measuring / decoding": measuring / decoding,
        "with judging / decoding": both / decoding,
        "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def speed() -> None:
    def apart(work: partial) -> object:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(work).result()

    with tempfile.TemporaryDirectory() as folder:
        scan = apart(partial(square_kilometre, Path(folder)))
        rows = {layout: apart(partial(timed, Path(folder), scan, layout)) for layout in LAYOUTS}
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in (boxes, forests, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
