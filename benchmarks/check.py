"""`crownlink check` on two scans of 100 tiles, against merely decoding the same tiles.

    .venv/bin/python benchmarks/check.py FOLDER [--tiles 100]

Tiles of points have half a million returns each, and those of rasters a million cells. FOLDER keeps
them, so that a second run can reuse them.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import laspy
import numpy as np
import rasterio
from crowns import BLOCK_SIDE, scan_block

from crownlink.core.grid import Grid, Raster
from crownlink.io.geotiff import write_raster
from crownlink.io.las import write_points

CRS, WEST, SOUTH = "EPSG:32613", 400_000, 4_300_000
ENDINGS = {"points": "laz", "chm": "tif"}


def write_tiles(folder: Path, source: str, tiles: int, seed: int) -> None:
    block = scan_block(np.random.default_rng(1))
    heights = np.zeros((int(BLOCK_SIDE),) * 2)
    np.maximum.at(
        heights,
        (block["y"].astype(int) % len(heights), block["x"].astype(int) % len(heights)),
        block["z"],
    )
    for tile in range(tiles):
        north, east = divmod(tile, int(np.ceil(tiles**0.5)))
        path = folder / f"{tile}.{ENDINGS[source]}"
        if source == "points":
            x, y = block["x"] + east * BLOCK_SIDE, block["y"] + north * BLOCK_SIDE
            moved = {"x": x + WEST, "y": y + SOUTH, "z": block["z"] + 2000 + 0.1 * y + seed / 100}
            write_points(path, {**block, **moved}, CRS)
        else:
            west, south = WEST + 1000 * east, SOUTH + 1000 * north
            grid = Grid(1.0).covering((west, south, west + 1000, south + 1000))
            values = np.tile(heights * (1 + seed / 100), (5, 5))[:1000, :1000]
            write_raster(path, grid, [Raster(values, grid)], rasterio.CRS.from_user_input(CRS))


def time_decoding(files: list[Path]) -> float:
    start = time.perf_counter()
    for file in files:
        if file.suffix == ".laz":
            laspy.read(file, laz_backend=laspy.LazBackend.Lazrs)
        else:
            with rasterio.open(file) as raster:
                raster.read()
    return time.perf_counter() - start


def time_check(folder: Path, source: str) -> float:
    scans = [
        {"name": n, "date": 2020 + i, source: f"{n}/*.{ENDINGS[source]}"}
        for i, n in enumerate("ab")
    ]
    (folder / "site.yaml").write_text(json.dumps({"name": "bench", "scans": scans}))
    start = time.perf_counter()
    command = [Path(sys.executable).with_name("crownlink"), "check"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tiles", type=int, default=100)
    options = parser.parse_args()
    print("| Tiles of | Decoding on one core, s | `check`, s | Ratio |\n|---|---|---|---|")
    for source, ending in ENDINGS.items():
        folder = options.folder / f"{source}-{options.tiles}"
        for seed, name in enumerate("ab"):
            if not (folder / name).exists():
                write_tiles(folder / name, source, options.tiles, seed)
        decoding = time_decoding(list(folder.glob(f"*/*.{ending}")))
        checking = np.median([time_check(folder, source) for _ in range(3)])
        print(f"| {source} | {decoding:.1f} | {checking:.1f} | {checking / decoding:.2f} |")


if __name__ == "__main__":
    main()
