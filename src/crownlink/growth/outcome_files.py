"""The folder of results for one outcome of the spline model."""

import pandas as pd
from pyproj import CRS

from crownlink.config.growth import FitName
from crownlink.core.atomic import PathLike, staged
from crownlink.growth.estimate import Estimate
from crownlink.growth.maps import fall_maps, growth_maps
from crownlink.growth.model import Model
from crownlink.growth.sample import GrowthSample
from crownlink.growth.scores import mean_curve
from crownlink.growth.splines.hazard import HazardSpline
from crownlink.growth.storage import write_setup
from crownlink.io.geotiff import write_raster
from crownlink.io.posteriors import write_posterior
from crownlink.io.tables import write_csv


def write_outcome(
    folder: PathLike, name: FitName, estimate: Estimate, rows: GrowthSample, crs: CRS | None
) -> None:
    """`rows` are those of the first linkage."""
    model, draws = estimate.setup.pilot.model, pd.concat(estimate.chains, ignore_index=True)
    assert not isinstance(model, Model)
    expected = mean_curve(draws[:: len(draws) // 100], rows, model)
    maps = (fall_maps if isinstance(model, HazardSpline) else growth_maps)(rows, expected)
    tables = {
        key: table for key, table in estimate.tables.items() if key != "checks" and len(table)
    }
    with staged(folder) as scratch:
        scratch.mkdir()
        for key, table in tables.items():
            write_csv(scratch / f"{key}.csv", pd.DataFrame({**name._asdict(), **table}))
        write_csv(scratch / "curve.csv", model.curve_table(draws))
        write_posterior(scratch / f"{name}.nc", estimate.chains, name.method)
        write_setup(scratch / f"{name}_pilot.json", estimate.setup)
        for key, raster in maps.items():
            write_raster(scratch / f"{key}.tif", raster.grid, [raster], crs)
