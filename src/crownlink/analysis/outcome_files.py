"""Write an estimate's files among the results."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from pyproj import CRS

from crownlink.config.growth import SPLINE, FitName
from crownlink.core.atomic import staged
from crownlink.fitting.pool import Estimate
from crownlink.fitting.sample import Sample
from crownlink.fitting.scores import mean_curve
from crownlink.fitting.self_check import CHECK_COLUMNS
from crownlink.fitting.storage import write_setup
from crownlink.io.geotiff import write_raster
from crownlink.io.outcomes import write_model_not_fitted, write_not_fitted
from crownlink.io.posteriors import write_posterior
from crownlink.io.tables import write_csv
from crownlink.outcomes.common.maps import event_maps, growth_maps
from crownlink.outcomes.families.base import SplineModel

_COLUMNS = {
    "summary": ["parameter", "mean", "sd", "q05", "q50", "q95", "r_hat", "ess_bulk"],
    "fits": ["draw"],
    "scores": ["scrps", "se", "trees"],
    "checks": ["outcome", *CHECK_COLUMNS],
}


def shared_table(key: str, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One of the tables under growth/, from each fit's rows. With no fits it is just a heading."""
    return pd.concat(parts) if parts else pd.DataFrame(columns=[*FitName._fields, *_COLUMNS[key]])


def write_estimate(folder: Path, name: FitName, estimate: Estimate) -> None:
    """Write its draws and its pilot."""
    write_posterior(folder / f"{name}.nc", estimate.chains, name.method)
    write_setup(folder / f"{name}_pilot.json", estimate.setup)


def write_no_estimate(growth: Path, name: FitName, outcome: str, reason: str) -> None:
    """Write why there is none, where its files would be."""
    if name.model == SPLINE:
        write_not_fitted(growth / outcome, reason)
    else:
        write_model_not_fitted(growth, str(name), reason)


def write_outcome(
    folder: Path, name: FitName, estimate: Estimate, rows: Sample, crs: CRS | None
) -> None:
    """Write the folder of one outcome of the spline. `rows` are those of the first linkage."""
    model, draws = estimate.setup.pilot.model, pd.concat(estimate.chains, ignore_index=True)
    assert isinstance(model, SplineModel)
    expected = mean_curve(draws[:: len(draws) // 100], rows, model)
    maps = (event_maps if model.is_binary else growth_maps)(rows, expected)
    with staged(folder) as scratch:
        scratch.mkdir()
        for key, table in estimate.tables.items():
            if key != "checks" and len(table):
                write_csv(scratch / f"{key}.csv", pd.DataFrame({**name._asdict(), **table}))
        write_csv(scratch / "curve.csv", model.curve_table(draws))
        write_estimate(scratch, name, estimate)
        for key, raster in maps.items():
            write_raster(scratch / f"{key}.tif", raster.grid, [raster], crs)
