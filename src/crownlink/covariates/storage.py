"""Store the prepared covariates in a folder."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from crownlink.core.atomic import PathLike, read_json, staged, write_json
from crownlink.covariates.competition import Neighbours
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.io.geotiff import write_raster
from crownlink.io.mosaic import read_raster
from crownlink.io.tables import read_parquet, write_csv, write_parquet


def write_covariates(folder: PathLike, layers: CovariateLayers, crs: CRS | None) -> None:
    with staged(folder) as scratch:
        scratch.mkdir()
        for name, raster in layers.rasters.items():
            write_raster(scratch / f"{name}.tif", raster.grid, [raster], crs)
        write_parquet(scratch / "competition.parquet", layers.competition)
        write_parquet(scratch / "attributes.parquet", layers.attributes)
        if layers.neighbours:
            np.savez(scratch / "neighbours.npz", **vars(layers.neighbours))
        write_json(scratch / "scaling.json", layers.terms.scaling)
        write_json(scratch / "levels.json", layers.terms.levels)
        rows = [(name, *scale) for name, scale in layers.terms.scaling.items()]
        write_csv(scratch / "scaling.csv", pd.DataFrame(rows, columns=["covariate", "mean", "sd"]))


def read_terms(folder: PathLike, interactions: Sequence[Sequence[str]]) -> Terms:
    scaling, levels = Path(folder, "scaling.json"), Path(folder, "levels.json")
    return Terms(read_json(scaling), read_json(levels) if levels.exists() else {}, interactions)


def read_covariates(folder: PathLike, interactions: Sequence[Sequence[str]]) -> CovariateLayers:
    """Version 0.1 stored no levels, attributes or neighbours."""
    terms, path = read_terms(folder, interactions), Path(folder, "attributes.parquet")
    competition = read_parquet(Path(folder, "competition.parquet"))
    attributes = read_parquet(path) if path.exists() else pd.DataFrame()
    mapped = [name for name in terms.scaling if name not in (*competition, *attributes)]
    rasters = {name: read_raster(Path(folder, f"{name}.tif")) for name in mapped}
    neighbours = None
    if Path(folder, "neighbours.npz").exists():
        with np.load(Path(folder, "neighbours.npz")) as stored:
            neighbours = Neighbours(**stored)
    return CovariateLayers(rasters, competition, terms, attributes, neighbours)
