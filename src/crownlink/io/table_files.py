"""Open a user's table, in the format that its file name tells."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from pyproj import CRS

from crownlink.config.formats import PARQUET, SPREADSHEETS, VECTORS
from crownlink.config.limits import refuse_too_many_records
from crownlink.core.errors import InputError
from crownlink.io.cells import heading_key, wanted_places
from crownlink.io.delimited import read_delimited
from crownlink.io.spreadsheets import read_spreadsheet

log = logging.getLogger(__name__)


def read_table(
    path: str, expected: Sequence[str], layer: str | None = None, axes: Sequence[str] = ("x", "y")
) -> tuple[pd.DataFrame, CRS | None]:
    """At least the `expected` columns that it has, and the CRS that it declares.

    Positions that come from geometry are in the columns `axes`.
    """
    suffix = Path(path).suffix.lower()
    try:
        if suffix in VECTORS:
            return _read_vectors(path, layer, axes)
        if suffix in SPREADSHEETS:
            return read_spreadsheet(path, expected, layer), None
        if layer:
            raise InputError(f"{path} has no sheets or layers. Remove its 'layer' from the config.")
        if suffix in PARQUET:
            return _read_parquet(path, expected), None
        return read_delimited(path, expected), None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error}). Check the file.") from error


def numbered(table: pd.DataFrame, first: int) -> pd.DataFrame:
    """With a named index, which may hold the ids, as a column."""
    named = [name for name in table.index.names if name and name not in table]
    table = table.reset_index(named) if named else table
    return table.set_axis(pd.RangeIndex(first, first + len(table), name="row"))


def _read_parquet(path: str, expected: Sequence[str]) -> pd.DataFrame:
    try:
        with pq.ParquetFile(path) as file:
            refuse_too_many_records(file.metadata.num_rows, path)
            headings = file.schema_arrow.names
        columns = [headings[place] for place in wanted_places(headings, expected)]
        table = numbered(pd.read_parquet(path, columns=columns, dtype_backend="pyarrow"), 1)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as Parquet ({error}). Save it again.") from error
    table.attrs = {"headings": headings}
    return table


def _read_vectors(
    path: str, layer: str | None, axes: Sequence[str]
) -> tuple[pd.DataFrame, CRS | None]:
    from crownlink.io.features import read_features  # pyogrio takes a second to import

    features = read_features(path, layer)
    table, shapes = features.table, features.shapes
    if shapes is None:
        return table, None
    named = [[name for name in table if heading_key(name) == heading_key(axis)] for axis in axes]
    if (shapely.get_dimensions(shapes) == 2).any():
        if all(named) and _lie_within(table[[names[0] for names in named]], shapes):
            return table, features.crs
        log.warning(
            "%s holds polygons, so its trees are placed at their centres. A crown's centre moves "
            "more between scans than its top; if the file has the tops, in its own CRS, name "
            "them in the scan's 'columns'.",
            path,
        )
    centres = shapely.bounds(shapely.centroid(shapes))
    table = table.drop(columns=[name for names in named for name in names])
    return table.assign(**{axes[0]: centres[:, 0], axes[1]: centres[:, 1]}), features.crs


def _lie_within(tops: pd.DataFrame, crowns: np.ndarray) -> bool:
    """Columns of coordinates go stale when a layer is reprojected."""
    places, boxes = tops.apply(pd.to_numeric, errors="coerce").to_numpy(), shapely.bounds(crowns)
    return bool(((boxes[:, :2] <= places) & (places <= boxes[:, 2:])).all(axis=1).mean() > 0.5)
