"""Incremental Delaunay triangulation (Bowyer-Watson). The libraries are too slow for surveys.

A triangle is a record of `STRIDE` numbers in one flat array, and is known by its offset t. The
half-edge t + k (k = 0, 1, 2) starts at the vertex stored there, and the offset of its twin in the
next triangle is stored `TWIN` further on. Each edge of the hull has a triangle to a ghost vertex.
Indices are unsigned, which spares numba a test for negative ones at every access.
"""

from typing import Any

import numpy as np

from crownlink.core.arrays import Floats, Integers
from crownlink.core.compiled import compiled, inlined
from crownlink.crowns.predicates import COORDINATE_LIMIT, Point, in_circle, side

STEPS_PER_METRE = 10_000
STRIDE, TWIN = 8, 4
FRESH = 3
"""The slot that is set to 1 when a triangle is made. Its reader may clear it."""
GHOST = 0

index: Any = np.uint32
_VERTEX = np.dtype([("x", np.int32), ("y", np.int32), ("z", np.float64)])
Vertices = np.ndarray


class Triangulation:
    """Of points in local metres, held to a tenth of a millimetre. Point i is vertex i + 1."""

    def __init__(self, x: Floats, y: Floats, z: Floats) -> None:
        self.vertices = _in_steps(x, y, z)
        self._records: Integers = np.empty(STRIDE * (2 * len(x) + 4), index)
        self._used = 0
        self._waiting: Integers = np.empty(0, index)

    @property
    def triangles(self) -> Integers:
        return self._records[: self._used]

    def insert(self, points: Integers) -> None:
        """Points at one place become one vertex, at the lowest of their heights."""
        new = np.concatenate([self._waiting, (points + 1).astype(index)])
        new = np.sort(_ranked(self.vertices, new)).astype(index)
        if not self._used:
            self._used = _first_triangle(self.vertices, new, self._records)
        self._waiting = new[:0] if self._used else new  # all on one line so far
        if self._used:
            self._used = _insert(self.vertices, new, self._records, self._used)


@compiled
def _in_steps(x: Floats, y: Floats, z: Floats) -> Vertices:
    vertices = np.zeros(len(x) + 1, _VERTEX)
    for i in range(len(x)):
        east, north = np.rint(x[i] * STEPS_PER_METRE), np.rint(y[i] * STEPS_PER_METRE)
        if not max(abs(east), abs(north)) < COORDINATE_LIMIT:
            raise ValueError("Shift the points to a local origin before triangulating them.")
        vertices[i + 1].x, vertices[i + 1].y, vertices[i + 1].z = east, north, z[i]
    return vertices


@inlined
def place(vertices: Vertices, vertex: int) -> Point:
    return float(vertices[vertex].x), float(vertices[vertex].y)


@inlined
def is_ghost(triangles: Integers, t: int) -> bool:
    return bool((triangles[t] == GHOST) | (triangles[t + 1] == GHOST))  # never the third


@inlined
def across(triangles: Integers, edge: int) -> int:
    """The triangle on the other side."""
    return triangles[edge + TWIN] // STRIDE * STRIDE


@inlined
def locate(vertices: Vertices, triangles: Integers, start: int, p: Point) -> int:
    """Walk from a real triangle to the one that holds the point, or to a ghost that faces it."""
    t = index(start)
    while not is_ghost(triangles, t):
        a, b = place(vertices, triangles[t]), place(vertices, triangles[t + 1])
        c = place(vertices, triangles[t + 2])
        ab, bc, ca = side(a, b, p), side(b, c, p), side(c, a, p)
        if min(ab, bc, ca) >= 0:
            break
        t = index(across(triangles, t + (ab >= 0) + ((ab >= 0) & (bc >= 0))))
    return t


@compiled
def _ranked(vertices: Vertices, new: Integers) -> Integers:
    """Keys that end in the vertex. They sort back and forth along bands, to keep walks short,
    and put sparse rounds first, in wider bands, to keep edits small.
    """
    keys = np.empty(len(new), np.int64)
    for i in range(len(new)):
        stage = (i % 11 != 0) + (i % 253 != 0)
        band = (vertices[new[i]].y + COORDINATE_LIMIT) >> (18 - 2 * stage)
        along = ((vertices[new[i]].x >> 10) ^ -(band & 1)) + 2**15
        keys[i] = (stage << 60) | (band << 48) | (along << 32) | new[i]
    return keys


@compiled
def _first_triangle(vertices: Vertices, new: Integers, triangles: Integers) -> int:
    if len(new) < 3:
        return 0
    a = b = new[0]
    for c in new:
        if place(vertices, a) == place(vertices, b):
            b = c
        turn = side(place(vertices, a), place(vertices, b), place(vertices, c))
        if turn != 0:
            a, b = (a, b) if turn > 0 else (b, a)
            ghost = index(GHOST)
            corners = ((a, b, c), (ghost, b, a), (ghost, c, b), (ghost, a, c))
            twins = ((9, 17, 25), (18, 0, 24), (26, 1, 8), (10, 2, 16))
            for t in range(4):
                triangles[STRIDE * t + FRESH] = 1
                for k in range(3):
                    triangles[STRIDE * t + k] = corners[t][k]
                    triangles[STRIDE * t + k + TWIN] = twins[t][k]
            return 4 * STRIDE
    return 0


@inlined
def _circle_holds(vertices: Vertices, triangles: Integers, t: int, p: Point) -> bool:
    a, b = place(vertices, triangles[t]), place(vertices, triangles[t + 1])
    c = place(vertices, triangles[t + 2])
    if not is_ghost(triangles, t):
        return in_circle(a, b, c, p)
    # A ghost's circle is the half-plane beyond its one real edge.
    start, end = (b, c) if triangles[t] == GHOST else (c, a)
    between = (start[0] - p[0]) * (end[0] - p[0]) + (start[1] - p[1]) * (end[1] - p[1]) < 0
    return side(start, end, p) > 0 or (side(start, end, p) == 0 and between)


@compiled
def _insert(vertices: Vertices, new: Integers, triangles: Integers, used: int) -> int:
    room = len(triangles) // STRIDE + 4
    cavity, queue = np.empty(room, index), np.empty(2 * room, index)
    starting_at = np.empty(len(vertices), index)
    rim, rim_start = np.empty(room, index), np.empty(room, index)
    start = 0
    while is_ghost(triangles, start):
        start += STRIDE

    for vertex in new:
        p = place(vertices, vertex)
        found = locate(vertices, triangles, start, p)
        repeated = False
        for k in range(3):
            other = triangles[found + k]
            if vertices[other].x == p[0] and vertices[other].y == p[1] and other != GHOST:
                vertices[other].z = min(vertices[other].z, vertices[vertex].z)
                repeated = True
        if repeated:
            continue

        # The triangles whose circles hold p form a tree, so a search meets each once. Both
        # outcomes are written and the counters choose, since a branch could not be predicted.
        cavity[0], removed, sides = found, 1, 0
        queue[0], queue[1], queue[2], head, tail = found, found + 1, found + 2, 0, 3
        while head < tail:
            edge = queue[index(head)]
            outer = triangles[edge + TWIN]
            k = outer & 3
            t = index(outer - k)
            inside = _circle_holds(vertices, triangles, t, p)
            cavity[index(removed)], rim[index(sides)] = t, outer
            rim_start[index(sides)] = triangles[edge]
            queue[index(tail)], queue[index(tail + 1)] = t + (k == 0), t + 2 - (k == 2)
            head, tail = head + 1, tail + 2 * inside
            removed, sides = removed + inside, sides + 1 - inside

        cavity[removed], cavity[removed + 1] = used, used + STRIDE
        used += 2 * STRIDE
        for i in range(sides):
            t, a, b = cavity[i], rim_start[i], triangles[rim[i]]
            triangles[t], triangles[t + 1], triangles[t + 2], triangles[t + FRESH] = a, b, vertex, 1
            triangles[t + TWIN], triangles[rim[i] + TWIN] = rim[i], t
            starting_at[a] = t
            start = t if (a != GHOST) & (b != GHOST) else start
        for i in range(sides):
            t = cavity[i]
            following = starting_at[triangles[t + 1]]
            triangles[t + 1 + TWIN], triangles[following + 2 + TWIN] = following + 2, t + 1
    return used
