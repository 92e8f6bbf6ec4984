"""Polygons from cells, cells from polygons, and their insides."""

import numpy as np
import shapely
from rasterio import features

from crownlink.core.arrays import Booleans, Integers
from crownlink.core.grid import Grid


def outline(mask: Booleans, grid: Grid) -> shapely.Geometry:
    if mask.all():
        return _rounded(shapely.box(*grid.bounds))
    found = features.shapes(mask.astype(np.uint8), mask, transform=grid.transform)
    polygons = shapely.MultiPolygon([shapely.geometry.shape(polygon) for polygon, _ in found])
    return shapely.make_valid(_rounded(polygons))


def _rounded(shape: shapely.Geometry) -> shapely.Geometry:
    """So that the outlines of neighbouring chunks meet exactly."""
    return shapely.transform(shape, lambda corners: corners.round(6))


def cells_inside(shape: shapely.Geometry, grid: Grid, all_touched: bool = False) -> Booleans:
    return features.geometry_mask([shape], grid.shape, grid.transform, all_touched, invert=True)


def cells_of(shapes: np.ndarray, labels: Integers, grid: Grid, fill: int) -> Integers:
    """For each cell, the label of the shape that holds its centre, or else `fill`."""
    if not len(shapes):
        return np.full(grid.shape, fill, np.int32)
    labelled = zip(shapes, labels.tolist(), strict=True)
    return features.rasterize(labelled, grid.shape, fill, transform=grid.transform, dtype="int32")


def polygonal(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Without the stray lines and points that overlays leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])


def interior(domain: shapely.Geometry, distance: float) -> shapely.Geometry:
    """The part more than `distance` inside the domain, ready for fast point tests."""
    inner = domain.buffer(-distance) if distance else domain
    shapely.prepare(inner)
    return inner
