"""Store the prepared covariates in a folder."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from pyproj import CRS

from crownlink.core.atomic import PathLike, read_json, staged, write_json
from crownlink.covariates.layers import CovariateLayers
from crownlink.io.rasters import read_raster, write_raster
from crownlink.io.tables import read_parquet, write_csv, write_parquet


def write_covariates(folder: PathLike, layers: CovariateLayers, crs: CRS | None) -> None:
    with staged(folder) as scratch:
        scratch.mkdir()
        for name, raster in layers.rasters.items():
            write_raster(scratch / f"{name}.tif", raster.grid, [raster], crs)
        write_parquet(scratch / "competition.parquet", layers.competition)
        write_json(scratch / "scaling.json", layers.scaling)
        rows = [(name, *scale) for name, scale in layers.scaling.items()]
        write_csv(scratch / "scaling.csv", pd.DataFrame(rows, columns=["covariate", "mean", "sd"]))


def read_covariates(folder: PathLike, interactions: Sequence[tuple[str, str]]) -> CovariateLayers:
    scaling = read_json(Path(folder) / "scaling.json")
    competition = read_parquet(Path(folder) / "competition.parquet")
    rasters = {n: read_raster(Path(folder) / f"{n}.tif") for n in scaling if n not in competition}
    return CovariateLayers(rasters, competition, scaling, interactions)
