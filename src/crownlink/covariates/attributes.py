"""Covariates that each record has as its own: from rasters of classes, polygons and columns."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from crownlink.config.covariates import Covariates, SiteRaster
from crownlink.core.errors import InputError
from crownlink.core.grid import Raster
from crownlink.covariates.classes import warn_of_codes
from crownlink.io.crs import Frame
from crownlink.io.polygon_values import polygon_values
from crownlink.io.tree_tables import COVARIATE


def attributes_of(
    records: pd.DataFrame,
    settings: Covariates,
    class_rasters: Mapping[str, Raster],
    trees: Sequence[pd.DataFrame],
    frame: Frame,
) -> Iterator[tuple[str, pd.Series, str]]:
    """Each one's name, its values by record (text for classes), and its name in messages."""
    points = records[["x", "y"]].to_numpy()
    for name, raster in class_rasters.items():
        source = f"Covariate '{name}' ({settings.rasters[name].path})"
        yield name, _named(raster.nearest(*points.T), settings.rasters[name], source), source
    for name, covariate in (*settings.polygons.items(), *settings.columns.items()):
        if name in settings.polygons:
            source = f"Covariate '{name}' ({settings.polygons[name].path})"
            values = polygon_values(name, settings.polygons[name], points, frame)
        else:
            source = f"Covariate '{name}'"
            values = _column(name, trees, records)
        if covariate.classes is None and pd.api.types.is_numeric_dtype(values):
            warn_of_codes(values.to_numpy(), source)
        yield name, values, source


def _named(codes: np.ndarray, settings: SiteRaster, source: str) -> pd.Series:
    distinct = np.unique(codes[~np.isnan(codes)])
    if len(fractions := distinct[distinct != distinct.round()]):
        raise InputError(
            f"{source} has the value {fractions[0]:g}, but classes are whole numbers. Resample it "
            "by nearest neighbour, or remove 'classes'."
        )
    names = settings.classes if isinstance(settings.classes, dict) else {}
    labels = {code: names.get(int(code), str(int(code))) for code in distinct}
    return pd.Series(codes).map(labels).astype("str")


def _column(name: str, trees: Sequence[pd.DataFrame], records: pd.DataFrame) -> pd.Series:
    """The last scan's records have none, since they start no interval."""
    values = np.full(len(records), np.nan, object)
    for index, table in enumerate(trees[:-1] or trees):
        ours = (records["scan"] == index).to_numpy()
        values[ours] = table[COVARIATE + name].to_numpy(object)[records["row"][ours]]
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if kind.startswith("mixed"):
        raise InputError(
            f"Covariate '{name}' is numbers in one tree table and text in another. Make them "
            "alike, or give it 'classes: true'."
        )
    return pd.Series(values, dtype="str" if kind == "string" else float)
