"""D*, the region where trees may stand, and Gaussian distributions confined to it.

The region is a stack of east-west strips, each cut into intervals, so the Gaussian mass inside
it is a short sum of exact terms. A rectangle is one strip of one interval.
"""

import math

import numpy as np
import shapely

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.compiled import compiled
from crownlink.linkage.types import Region

_STRIP_HEIGHT = 0.5
_NEGLIGIBLE_SDS = 7.0
# Keeps ratios of masses finite for a record far outside the region.
_LEAST_MASS = 1e-12


def region_of(shape: shapely.Geometry) -> Region:
    _, south, _, north = shape.bounds
    edges = np.linspace(south, north, math.ceil((north - south) / _STRIP_HEIGHT) + 1)
    strips = _crossings(shape, (edges[:-1] + edges[1:]) / 2)
    changes = [0] + [
        i for i in range(1, len(strips)) if not np.array_equal(strips[i - 1], strips[i])
    ]
    edges = edges[[*changes, len(strips)]]
    counts = np.array([len(strips[i]) // 2 for i in changes])
    west, east = np.concatenate([strips[i] for i in changes]).reshape(-1, 2).T.copy()
    area = float(np.repeat(np.diff(edges), counts) @ (east - west))
    return Region(edges, np.concatenate([[0], np.cumsum(counts)]), west, east, area)


def _crossings(shape: shapely.Geometry, levels: Floats) -> list[Floats]:
    """For each level, the sorted x at which the shape's outline crosses it."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[:-1] == ring[1:]
    (x0, y0), (x1, y1) = corners[:-1][joined].T, corners[1:][joined].T
    first = np.searchsorted(levels, np.minimum(y0, y1))
    crossed = np.searchsorted(levels, np.maximum(y0, y1)) - first
    side = np.repeat(np.arange(len(x0)), crossed)
    level = first[side] + np.arange(len(side)) - (np.cumsum(crossed) - crossed)[side]
    x = x0[side] + (levels[level] - y0[side]) / (y1 - y0)[side] * (x1 - x0)[side]
    order = np.lexsort((x, level))
    return np.split(x[order], np.searchsorted(level[order], np.arange(1, len(levels))))


@compiled
def _strips_near(region: Region, y: float, reach: float) -> tuple[int, int]:
    first = max(int(np.searchsorted(region.strip_edges, y - reach, side="right")) - 1, 0)
    end = min(int(np.searchsorted(region.strip_edges, y + reach)), len(region.strip_edges) - 1)
    return first, end


@compiled
def _intervals_near(region: Region, strip: int, x: float, reach: float) -> tuple[int, int]:
    start, end = region.first_interval[strip], region.first_interval[strip + 1]
    first = start + np.searchsorted(region.east[start:end], x - reach)
    last = first
    while last < end and region.west[last] <= x + reach:
        last += 1
    return first, last


@compiled
def _holds_square(region: Region, x: float, y: float, reach: float) -> bool:
    if y - reach <= region.strip_edges[0] or y + reach >= region.strip_edges[-1]:
        return False
    first, end = _strips_near(region, y, reach)
    for strip in range(first, max(end, first + 1)):
        i, last = _intervals_near(region, strip, x, reach)
        if i == last or region.west[i] > x - reach or region.east[i] < x + reach:
            return False
    return True


@compiled
def near_border(region: Region, points: Floats, reach: float) -> Booleans:
    """Which points lie outside the region, or within `reach` of its border along both axes."""
    near = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        near[i] = not _holds_square(region, points[i, 0], points[i, 1], reach)
    return near


@compiled
def _normal_between(low: float, high: float, mean: float, sd: float) -> float:
    a, b = (low - mean) / (sd * math.sqrt(2)), (high - mean) / (sd * math.sqrt(2))
    if a < -5 and b > 5:
        return 1.0
    if a + b < 0:  # erfc keeps its precision only in the upper tail
        a, b = -b, -a
    return 0.5 * (math.erfc(a) - math.erfc(b))


@compiled
def _add_up_mass(
    region: Region, x: float, y: float, sd: float, reach: float, enough: float
) -> tuple[float, int, int]:
    """Sum the rectangles' masses until they pass `enough`; also the last strip and interval."""
    total, last_strip, last_interval = 0.0, -1, -1
    first, end = _strips_near(region, y, reach)
    for strip in range(first, end):
        across = _normal_between(region.strip_edges[strip], region.strip_edges[strip + 1], y, sd)
        first_interval, end_interval = _intervals_near(region, strip, x, reach)
        for i in range(first_interval, end_interval):
            total += across * _normal_between(region.west[i], region.east[i], x, sd)
            last_strip, last_interval = strip, i
            if total > enough:
                return total, strip, i
    return total, last_strip, last_interval


@compiled
def mass_inside(region: Region, x: float, y: float, sd: float) -> float:
    """The probability that an isotropic Gaussian about (x, y) falls in the region."""
    return max(_add_up_mass(region, x, y, sd, _NEGLIGIBLE_SDS * sd, 2.0)[0], _LEAST_MASS)


@compiled
def draw_inside(
    region: Region, x: float, y: float, sd: float, rng: np.random.Generator
) -> tuple[float, float]:
    """A draw from that Gaussian, given that it falls in the region."""
    for _ in range(10):
        trial_x, trial_y = x + sd * rng.standard_normal(), y + sd * rng.standard_normal()
        if _holds_square(region, trial_x, trial_y, 0.0):
            return trial_x, trial_y
    reach = _NEGLIGIBLE_SDS * sd
    total = _add_up_mass(region, x, y, sd, reach, 2.0)[0]
    if total <= _LEAST_MASS:  # where `mass_inside` is flat, the region confines nothing
        return x + sd * rng.standard_normal(), y + sd * rng.standard_normal()
    _, strip, i = _add_up_mass(region, x, y, sd, reach, total * rng.random())
    south, north = region.strip_edges[strip], region.strip_edges[strip + 1]
    return (
        _normal_quantile(region.west[i], region.east[i], x, sd, rng.random()),
        _normal_quantile(south, north, y, sd, rng.random()),
    )


@compiled
def _normal_quantile(low: float, high: float, mean: float, sd: float, share: float) -> float:
    """Of a normal confined to [low, high], by bisection."""
    wanted = share * _normal_between(low, high, mean, sd)
    below, above = low, high
    for _ in range(50):
        middle = (below + above) / 2
        if _normal_between(low, middle, mean, sd) < wanted:
            below = middle
        else:
            above = middle
    return (below + above) / 2
