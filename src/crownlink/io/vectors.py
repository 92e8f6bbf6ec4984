"""Read polygon files and write GeoPackages.

pyogrio takes a second to import, so each function imports it only when it is called.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from crownlink.core.atomic import PathLike, not_written, staged
from crownlink.core.errors import InputError
from crownlink.core.grid import Bounds
from crownlink.core.outlines import polygonal
from crownlink.io.crs import Frame, parse_crs

_POINTS_AT_ONCE = 20_000

Layer = tuple[str, np.ndarray, Mapping[str, np.ndarray]]
"""Geometry type, geometries as WKB, and their attributes."""


def is_vector_file(path: str) -> bool:
    import pyogrio

    try:
        return len(pyogrio.list_layers(path)) > 0
    except pyogrio.errors.DataSourceError:
        return False


def read_polygons(path: PathLike, frame: Frame | None = None) -> shapely.Geometry:
    """All of a file's polygons as one shape. Without a `frame`, it is in the site's already."""
    import pyogrio

    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind]
        if len(layers) != 1:
            raise InputError(
                f"{path} has {len(layers)} layers with geometry. Save the one you mean on its own."
            )
        meta, _, geometries, _ = pyogrio.raw.read(path, layer=layers[0], columns=[], force_2d=True)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(
            f"{path} cannot be read as polygons ({error}). Use GeoPackage, Shapefile or GeoJSON."
        ) from error
    shape = polygonal(shapely.union_all(shapely.make_valid(shapely.from_wkb(geometries))))
    if shape.is_empty:
        raise InputError(f"{path} holds no polygons. Give an area, not points or lines.")
    if frame is None:
        return shape
    declared = parse_crs(meta["crs"])
    if declared and declared.is_geographic and np.abs(shape.bounds).max() > 360:
        declared = None  # GeoJSON without a CRS is read as degrees, whatever it holds
    crs = frame.crs_of(declared, str(path), is_scan=False)
    return polygonal(shapely.make_valid(in_site(shape, crs, frame, str(path))))


def read_crowns(path: PathLike) -> np.ndarray:
    """A scan's crown polygons, in the order of its table."""
    import pyogrio

    return shapely.from_wkb(pyogrio.raw.read(path, layer="crowns", columns=[])[2])


def read_crowns_near(path: PathLike, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
    """The crown polygons that reach `bounds`, and their rows in the scan's table."""
    import pyogrio

    _, ids, crowns, _ = pyogrio.raw.read(
        path, layer="crowns", columns=[], bbox=bounds, return_fids=True
    )
    return shapely.from_wkb(crowns), ids - 1  # a GeoPackage numbers its rows from 1


def read_layer_crs(path: PathLike) -> CRS | None:
    import pyogrio

    return parse_crs(pyogrio.read_info(path, layer=0)["crs"])


def point_layer(table: pd.DataFrame) -> Layer:
    """The table's rows, at their `x` and `y`."""
    # As shapely's objects, all the points together would take more memory than the table.
    parts = np.array_split(table[["x", "y"]].to_numpy(float), len(table) // _POINTS_AT_ONCE + 1)
    return "Point", np.concatenate([shapely.to_wkb(shapely.points(xy)) for xy in parts]), table


def write_geopackage(path: PathLike, layers: Mapping[str, Layer], crs: CRS | None) -> None:
    import pyogrio

    with staged(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, (geometry_type, geometries, attributes) in layers.items():
            try:
                pyogrio.raw.write(
                    scratch,
                    geometries,
                    [np.asarray(attributes[column]) for column in attributes],
                    list(attributes),
                    layer=name,
                    driver="GPKG",
                    geometry_type=geometry_type,
                    crs=crs.to_wkt() if crs else None,
                    # Long-term releases of QGIS warn about GeoPackage 1.4.
                    dataset_options={"VERSION": "1.2"},
                )
                info = pyogrio.read_info(scratch, layer=name)
            except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
                raise not_written(path) from error
            # GDAL writes the spatial index as it closes the file, and raises nothing if that fails.
            indexed = info["capabilities"]["fast_spatial_filter"]
            if info["features"] != len(geometries) or not indexed:
                raise not_written(path)


def chosen_domain(domain: Sequence[float] | str | None, frame: Frame) -> shapely.Geometry | None:
    if domain is None:
        return None
    if isinstance(domain, str):
        return read_polygons(domain, frame)
    west, south, east, north = domain
    box = shapely.box(west, south, east, north)
    if frame.native and frame.native.is_geographic:  # its sides curve in the site's coordinates
        box = box.segmentize(box.length / 64)
    return in_site(box, frame.native, frame, "'domain'")


def in_site(shape: Any, crs: CRS | None, frame: Frame, path: str) -> Any:
    """A shape, or an array of them, in the site's coordinates."""
    return shapely.transform(
        shape, lambda xy: np.column_stack(frame.to_site(xy[:, 0], xy[:, 1], crs, path))
    )
