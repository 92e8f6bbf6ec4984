"""Read polygons with an attribute, and a covariate from those that trees stand in."""

import logging
import warnings

import numpy as np
import pandas as pd
import shapely

from crownlink.config.covariates import PolygonCovariate
from crownlink.core.arrays import Floats
from crownlink.core.errors import InputError
from crownlink.io.cells import as_covariate, as_text, column_named, is_missing
from crownlink.io.crs import Frame, parse_crs
from crownlink.io.features import choose_layer
from crownlink.io.vectors import in_site

log = logging.getLogger(__name__)


def read_polygon_cells(
    name: str, settings: PolygonCovariate, frame: Frame
) -> tuple[np.ndarray, pd.Series]:
    """The `read_polygon_column` of a covariate."""
    key = f"covariates.polygons.{name}"
    return read_polygon_column(settings.path, settings.layer, settings.column or name, key, frame)


def read_polygon_column(
    path: str, layer: str | None, column: str, key: str, frame: Frame
) -> tuple[np.ndarray, pd.Series]:
    """The polygons in the site's coordinates, and their column's cells. `key` is the config's."""
    shapes, attributes = read_polygon_table(path, layer, key, frame)
    return shapes, column_named(attributes, column, path, f"'{key}.column'")


def read_polygon_table(
    path: str, layer: str | None, key: str, frame: Frame
) -> tuple[np.ndarray, pd.DataFrame]:
    """The polygons in the site's coordinates, and their attributes."""
    import geopandas  # slow to import
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            layers = geopandas.list_layers(path).fillna("").to_numpy().tolist()
            layer = choose_layer(layers, layer, path, f"'{key}.layer'")
            table = geopandas.read_file(path, layer=layer, force_2d=True)
    except (DataSourceError, DataLayerError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path} cannot be read as polygons ({error}). Use GeoPackage, Shapefile or GeoJSON."
        ) from error
    table.index = pd.RangeIndex(1, len(table) + 1, name="feature")
    has_shapes = isinstance(table, geopandas.GeoDataFrame)
    if not has_shapes or not (shapely.get_dimensions(table.geometry.to_numpy()) == 2).any():
        raise InputError(f"{path} holds no polygons. Give areas, not points or lines.")
    declared = parse_crs(table.crs.to_wkt() if table.crs else None)
    if declared and declared.is_geographic and np.abs(table.total_bounds).max() > 360:
        declared = None  # GeoJSON without a CRS is read as degrees, whatever it holds
    crs = frame.crs_of(declared, path, is_scan=False)
    shapes = shapely.make_valid(in_site(table.geometry.to_numpy(), crs, frame, path))
    return shapes, pd.DataFrame(table.drop(columns=table.active_geometry_name))


def polygon_values(
    name: str, settings: PolygonCovariate, points: Floats, frame: Frame
) -> pd.Series:
    """Text for classes, or else numbers. Missing where it is unknown."""
    shapes, cells = read_polygon_cells(name, settings, frame)
    if settings.outside is not None:
        cells = cells.astype(object)
        cells.loc[len(cells) + 1] = settings.outside
    values = as_covariate(cells, settings.classes, ",", settings.path).reset_index(drop=True)
    places = shapely.points(points)
    polygon, tree = shapely.STRtree(places).query(shapes, predicate="intersects")
    chosen = np.full(len(points), len(shapes))
    np.minimum.at(chosen, tree, polygon)

    text = as_text(cells).mask(is_missing(as_text(cells)), "").to_numpy()
    differs = text[polygon] != text[chosen[tree]]
    # On a shared border either value will do, but not inside two polygons.
    is_torn = shapely.contains(shapes[polygon[differs]], places[tree[differs]])
    if torn := len(np.unique(tree[differs][is_torn])):
        log.warning(
            "%s: %d records stand where polygons with different values of '%s' overlap, and are "
            "left out. Remove the overlaps.",
            settings.path,
            torn,
            cells.name,
        )
    chosen[tree[differs][is_torn]] = -1
    return values.reindex(chosen).reset_index(drop=True)
