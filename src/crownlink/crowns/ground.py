"""The ground surface, from the ground returns."""

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import compiled, inlined
from crownlink.crowns.delaunay import (
    GHOST,
    STEPS_PER_METRE,
    STRIDE,
    TWIN,
    Triangulation,
    Vertices,
    across,
    is_ghost,
    locate,
    place,
)
from crownlink.crowns.predicates import Point, side

# Squared gradient at which a triangle's normal is only 0.03 upright.
_NEAR_VERTICAL = (1 / 0.03**2 - 1) / STEPS_PER_METRE**2
_SLIVER_LENGTH = 20.0 * STEPS_PER_METRE
_SLIVER_WIDTH_SHARE = 0.1
# Further than this from any ground return, as in an unclassified tile, the ground is unknown.
_FARTHEST_RETURN = 15.0 * STEPS_PER_METRE
_HINT_CELL = 1.0 * STEPS_PER_METRE


class Ground:
    """Linear within Delaunay triangles. Elsewhere, the inverse-distance mean of 3 returns."""

    def __init__(self, x: Floats, y: Floats, z: Floats) -> None:
        self._mesh = Triangulation(x, y, z)
        self._mesh.insert(np.arange(len(x)))

    def sample(self, x: Floats, y: Floats) -> Floats:
        """NaN where no ground return is near."""
        if not len(x) or len(self._mesh.vertices) == 1:
            return np.full(len(x), np.nan)
        if len(self._mesh.triangles):
            return _interpolate(self._mesh.vertices, self._mesh.triangles, x, y)
        return _along_a_line(self._mesh.vertices[1:], x, y)


def _along_a_line(vertices: Vertices, x: Floats, y: Floats) -> Floats:
    """For ground returns that make no triangle."""
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    vertices = np.sort(vertices, order="z")
    places, lowest = np.unique(
        np.column_stack([vertices["x"], vertices["y"]]), axis=0, return_index=True
    )
    ranks = list(range(1, min(3, len(places)) + 1))
    distance, nearest = KDTree(places).query(np.column_stack([x, y]) * STEPS_PER_METRE, ranks)
    weight = np.where(distance[:, :1] > _FARTHEST_RETURN, np.nan, 1 / np.maximum(distance, 1e-9))
    return (weight * vertices["z"][lowest[nearest]]).sum(axis=1) / weight.sum(axis=1)


@compiled
def _interpolate(vertices: Vertices, triangles: Integers, x: Floats, y: Floats) -> Floats:
    result = np.empty(len(x))
    west, south = x.min() * STEPS_PER_METRE - 1, y.min() * STEPS_PER_METRE - 1
    rows = int((y.max() * STEPS_PER_METRE + 1 - south) / _HINT_CELL) + 1
    columns = int((x.max() * STEPS_PER_METRE + 1 - west) / _HINT_CELL) + 1
    # A walk starts from the last triangle found in the same square, or else the last one found.
    hints = np.full((rows, columns), -1, np.int32)
    latest = 0
    while is_ghost(triangles, latest):
        latest += STRIDE
    for i in range(len(x)):
        p = np.rint(x[i] * STEPS_PER_METRE), np.rint(y[i] * STEPS_PER_METRE)
        square = np.uint32((p[1] - south) / _HINT_CELL), np.uint32((p[0] - west) / _HINT_CELL)
        found = locate(vertices, triangles, hints[square] if hints[square] >= 0 else latest, p)
        if is_ghost(triangles, found):
            latest = across(triangles, found + (1 if triangles[found] == GHOST else 2))
            result[i] = np.nan
        else:
            latest = found
            result[i] = _on_plane(vertices, triangles, found, p)
        hints[square] = latest
        if np.isnan(result[i]):
            result[i] = _inverse_distance_mean(vertices, triangles, latest, p)
    return result


@inlined
def _on_plane(vertices: Vertices, triangles: Integers, t: int, p: Point) -> float:
    """NaN in a triangle that says nothing of the ground between its corners."""
    i, j, k = triangles[t], triangles[t + 1], triangles[t + 2]
    a, b, c = place(vertices, i), place(vertices, j), place(vertices, k)
    ux, uy, uz = b[0] - a[0], b[1] - a[1], vertices[j].z - vertices[i].z
    vx, vy, vz = c[0] - a[0], c[1] - a[1], vertices[k].z - vertices[i].z
    area = side(a, b, c)
    rise_x, rise_y = (uz * vy - vz * uy) / area, (vz * ux - uz * vx) / area
    # Slivers along the survey's edge join far-off returns, and depend on the chunking.
    longest = max(ux * ux + uy * uy, vx * vx + vy * vy, (ux - vx) ** 2 + (uy - vy) ** 2)
    is_sliver = longest > _SLIVER_LENGTH**2 and area < _SLIVER_WIDTH_SHARE * longest
    if is_sliver or rise_x**2 + rise_y**2 > _NEAR_VERTICAL:
        return np.nan
    if longest > _FARTHEST_RETURN**2 and np.isnan(
        _inverse_distance_mean(vertices, triangles, t, p)
    ):
        return np.nan
    return vertices[i].z + rise_x * (p[0] - a[0]) + rise_y * (p[1] - a[1])


@inlined
def _inverse_distance_mean(vertices: Vertices, triangles: Integers, start: int, p: Point) -> float:
    """Of the three nearest vertices. In a Delaunay triangulation each of them adjoins a nearer
    one, and the nearest is reached by always stepping closer. Vertices go by an outgoing edge.
    """
    first = int(start)
    while True:
        closer = _nearest_adjacent(vertices, triangles, first, p, GHOST)
        if _rank(vertices, triangles[closer], p) >= _rank(vertices, triangles[first], p):
            break
        first = closer
    if _rank(vertices, triangles[first], p)[0] > _FARTHEST_RETURN**2:
        return np.nan
    second = closer
    one = _nearest_adjacent(vertices, triangles, first, p, triangles[second])
    other = _nearest_adjacent(vertices, triangles, second, p, triangles[first])
    nearer = _rank(vertices, triangles[one], p) < _rank(vertices, triangles[other], p)
    total = weights = 0.0
    for edge in (first, second, one if nearer else other):
        weight = 1 / max(np.sqrt(_rank(vertices, triangles[edge], p)[0]), 1e-9)
        total, weights = total + weight * vertices[triangles[edge]].z, weights + weight
    return total / weights


@inlined
def _rank(vertices: Vertices, vertex: int, p: Point) -> tuple[float, float, float]:
    """Squared distance, then place, so that ties fall the same way in every chunk."""
    x, y = place(vertices, vertex)
    return (x - p[0]) ** 2 + (y - p[1]) ** 2, x, y


@inlined
def _nearest_adjacent(
    vertices: Vertices, triangles: Integers, outgoing: int, p: Point, barred: int
) -> int:
    best, best_rank, edge = -1, (np.inf, 0.0, 0.0), outgoing
    while True:
        incoming = triangles[edge + TWIN]
        vertex = triangles[incoming]
        if vertex != GHOST and vertex != barred and _rank(vertices, vertex, p) < best_rank:
            best, best_rank = incoming, _rank(vertices, vertex, p)
        edge = incoming + 1 - 3 * (incoming & 3 == 2)
        if edge == outgoing:
            return int(best)
