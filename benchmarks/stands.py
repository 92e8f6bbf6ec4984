"""A generated site for the benchmarks, as dense as the paper's medium stand."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import yaml
from scipy.spatial import KDTree

from crownlink.core.grid import Grid, Raster
from crownlink.io.geotiff import write_bands

DENSITY = 0.06
SIGMA = 0.35
CORNER = np.array([326000.0, 4310000.0])
CRS = "EPSG:32613"
# Each raster's cell size, wavelength and effect.
RASTERS = {
    "southness": (1, 90, 2.0),
    "wetness": (1, 35, 1.0),
    "snow": (30, 400, -1.5),
    "degree_days": (30, 700, 0.5),
}


def field(wavelength: float, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    along = 2 * np.pi / wavelength
    return np.sin(along * x + 2 * np.sin(along * y / 3)) + np.cos(along * y * 0.8)


def two_scans(records: int) -> tuple[list[pd.DataFrame], shapely.Geometry]:
    """Four years apart, with 5% errors in volume, and 3% each of trees lost, new and split."""
    rng, trees = np.random.default_rng(1), records // 2
    side = round(np.sqrt(trees / DENSITY))
    places = rng.uniform(0, side, (int(1.5 * trees), 2))
    crowded = KDTree(places).query_pairs(1.5, output_type="ndarray")[:, 1]
    places = np.delete(places, crowded, axis=0)[:trees]
    volume, build = rng.lognormal(4.7, 0.7, trees), rng.lognormal(0, 0.15, trees)
    level = 12 + sum(effect * field(length, *places.T) for _, length, effect in RASTERS.values())
    growth = level * volume / (volume + 150) + 0.01 * volume * rng.standard_t(5, trees).clip(
        -20, 20
    )
    scans = []
    for true, shift in ((volume, (0, 0)), (volume + 4 * growth, (0.3, -0.2))):
        x, y = (rng.normal(places, SIGMA) + shift + CORNER).T
        height = 3 * np.cbrt(true) * build * rng.lognormal(0, 0.02, trees)
        measured = true * rng.lognormal(0, 0.05, trees)
        table = pd.DataFrame({"x": x, "y": y, "height": height, "volume": measured})
        table = table.sample(frac=0.97, random_state=rng)
        pieces = table.sample(frac=0.031, random_state=rng)
        table.loc[pieces.index, "volume"] *= 0.6
        angle, away = rng.uniform(0, 2 * np.pi, len(pieces)), 0.38 * np.cbrt(pieces["volume"])
        pieces[["x", "y"]] += np.column_stack([away * np.cos(angle), away * np.sin(angle)])
        pieces[["height", "volume"]] *= [0.9, 0.4]
        scans.append(pd.concat([table, pieces], ignore_index=True).reset_index(names="id"))
    return scans, shapely.box(*CORNER, *(CORNER + side))


def write_site(folder: Path, records: int) -> Path:
    """Tables, rasters and a config with the paper's nine covariates, and otherwise the defaults."""
    folder.mkdir(parents=True, exist_ok=True)
    tables, domain = two_scans(records)
    scans = [{"name": year, "date": year, "trees": f"{year}.csv"} for year in (2015, 2019)]
    for scan, table in zip(scans, tables, strict=True):
        table.to_csv(folder / str(scan["trees"]), index=False)
    for name, (cell, length, _) in RASTERS.items():
        grid = Grid(cell).covering(domain.buffer(40).bounds)
        x, y = grid.shifted(*CORNER).centre_of(*np.indices(grid.shape))
        write_bands(folder / f"{name}.tif", [Raster(field(length, x, y), grid)], CRS)
    covariates = {
        "rasters": {name: f"{name}.tif" for name in RASTERS},
        "competition": ["lnv", "rsi", "nd"],
        "interactions": [["snow", "wetness"], ["degree_days", "wetness"]],
    }
    config = {"name": "site", "crs": CRS, "scans": scans, "covariates": covariates}
    config["data_dir"] = str(folder)
    (folder / "site.yaml").write_text(yaml.safe_dump(config))
    return folder / "site.yaml"
