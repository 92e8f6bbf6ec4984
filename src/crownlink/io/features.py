"""Read a table of trees from a GeoPackage, Shapefile, GeoJSON or other vector file."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from crownlink.config.limits import refuse_too_many_records
from crownlink.config.section import suggest
from crownlink.core.errors import InputError
from crownlink.core.text import read_text
from crownlink.io.cells import heading_key
from crownlink.io.crs import parse_crs

_ENOUGH_TO_PLACE = 1000
_WIDEST_IN_DEGREES = 5
_LAYER_KEY = "the scan's 'layer'"


@dataclass(frozen=True)
class Features:
    table: pd.DataFrame
    shapes: np.ndarray | None
    """None where a feature has none. None for a layer without geometry."""
    crs: CRS | None


def read_features(path: str, layer: str | None, most: int | None = None) -> Features:
    """Those of a file whose shapes are points or polygons."""
    features = read_any_features(path, layer, most)
    if features.shapes is None:
        return features
    return replace(features, shapes=_points_or_polygons(features.shapes, path))


def polygon_layer(path: str) -> str | None:
    """The name of the only layer of polygons, if the file has others beside it."""
    with _blaming(path):
        layers = pyogrio.list_layers(_source(path)).tolist()
    names = [name for name, kind in layers if "Polygon" in (kind or "")]
    return names[0] if len(layers) > len(names) == 1 else None


def read_any_features(
    path: str, layer: str | None, most: int | None = None, key: str = _LAYER_KEY
) -> Features:
    """`key` is where the config names the layer."""
    source = _source(path)
    with _blaming(path):
        layers = pyogrio.list_layers(source).tolist()
        # By number, since a nameless layer in memory gets a new name each time it is opened.
        index = [name for name, _ in layers].index(choose_layer(layers, layer, path, key))
        info = pyogrio.read_info(source, layer=index)
        is_geojson = info["driver"] == "GeoJSON"
        as_written = {"DATE_AS_STRING": "YES"} if is_geojson else {}
        refuse_too_many_records(info["features"], path)
        meta, numbers, geometries, fields = pyogrio.raw.read(
            source, index, max_features=most, force_2d=True, return_fids=True, **as_written
        )
        shapes = None if geometries is None else shapely.from_wkb(geometries, on_invalid="fix")
    table = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), range(len(numbers)))
    # GDAL takes a key column, or GeoJSON's own integer ids, out of the fields.
    renumbered = is_geojson and not np.array_equal(numbers, table.index)
    ids = info["fid_column"] or "id" * renumbered
    if ids and heading_key(ids) not in map(heading_key, table):
        table[ids] = numbers
    table.index = pd.RangeIndex(1, len(table) + 1, name="feature")
    crs = parse_crs(meta["crs"])
    if shapes is not None:
        shapes = np.where(shapely.is_empty(shapes), np.array(None), shapes)
        if is_geojson and crs and crs.is_geographic and not _may_be_degrees(shapes):
            crs = None  # GeoJSON without a CRS is read as degrees, whatever it holds
    return Features(table, shapes, crs)


def locate_features(path: str, layer: str | None) -> tuple[CRS | None, Sequence[float]]:
    """The file's CRS, and a place among its trees."""
    features = read_features(path, layer, _ENOUGH_TO_PLACE)
    places = _places(features.shapes)
    return features.crs, np.median(places, axis=0).tolist() if len(places) else (0.0, 0.0)


def _source(path: str) -> str | bytes:
    file = Path(path)
    if file.suffix.lower() == ".shp":
        with file.open("rb") as opened:
            stated = 2 * int.from_bytes(opened.read(28)[24:], "big")
        if file.stat().st_size < stated:
            raise InputError(f"{path} is shorter than its header says. Copy it again.")
    # GDAL reads only UTF-8.
    return read_text(path).encode() if file.suffix.lower().endswith("json") else path


@contextmanager
def _blaming(path: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            yield
    except (DataSourceError, DataLayerError, UnicodeDecodeError) as error:
        cause = re.sub(r"/vsimem/\w+", path, str(error).partition(";")[0])
        raise InputError(
            f"{path} cannot be read as a table of trees ({cause}). It may be cut short; copy it "
            "again, and keep a Shapefile's .shx, .dbf and .prj beside it."
        ) from error


def choose_layer(
    layers: Sequence[Sequence[str | None]],
    chosen: str | None,
    path: str,
    key: str = _LAYER_KEY,
) -> str:
    """The name of the layer to read, from each one's name and kind of geometry."""
    names = [str(name) for name, _ in layers]
    if chosen:
        if chosen not in names:
            raise InputError(
                f"{path} has no layer '{chosen}'. Correct {key}. {suggest(chosen, names)}"
            )
        return chosen
    # QGIS keeps its styles in a layer without geometry.
    names = [str(name) for name, kind in layers if kind] or names
    if len(names) != 1:
        raise InputError(f"{path} has {len(names)} layers ({', '.join(names)}). Name one as {key}.")
    return names[0]


def _points_or_polygons(shapes: np.ndarray, path: str) -> np.ndarray:
    dimensions = shapely.get_dimensions(shapes)
    several = (dimensions == 0) & (shapely.get_num_coordinates(shapes) > 1)
    if (wrong := (dimensions == 1) | several).any():
        raise InputError(
            f"{path}, feature {wrong.argmax() + 1}: a {shapes[wrong][0].geom_type} is not one "
            "tree. Give each tree a point, or its crown as a polygon."
        )
    return shapes


def _places(shapes: np.ndarray | None) -> np.ndarray:
    corners = np.empty((0, 2)) if shapes is None else shapely.bounds(shapes)[:, :2]
    return corners[np.isfinite(corners).all(axis=1)]


def _may_be_degrees(shapes: np.ndarray) -> bool:
    # From the first few alone, so that `locate_features` comes to the same answer.
    if not len(places := _places(shapes[:_ENOUGH_TO_PLACE])):
        return True
    low, middle, high = np.quantile(places, [0.1, 0.5, 0.9], axis=0, method="nearest")
    return bool(np.abs(middle).max() <= 360 and (high - low).max() < _WIDEST_IN_DEGREES)
