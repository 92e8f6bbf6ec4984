"""Exact geometric tests, on whole numbers of up to 25 bits that are held as floats."""

import numpy as np

from crownlink.core.compiled import inlined

COORDINATE_LIMIT = 2**25

Point = tuple[float, float]


@inlined
def side(a: Point, b: Point, p: Point) -> float:
    """Twice the signed area of the three: positive if p is left of a → b."""
    return (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0])


@inlined
def in_circle(a: Point, b: Point, c: Point, p: Point) -> bool:
    """Whether p is inside the circle through the anticlockwise a, b and c."""
    ax, ay, bx, by = a[0] - p[0], a[1] - p[1], b[0] - p[0], b[1] - p[1]
    cx, cy = c[0] - p[0], c[1] - p[1]
    lift_a, lift_b, lift_c = ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy
    area_a, area_b, area_c = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
    term_a, term_b, term_c = lift_a * area_a, lift_b * area_b, lift_c * area_c
    rough = term_a + term_b + term_c
    if abs(rough) > 2.0**-50 * (abs(term_a) + abs(term_b) + abs(term_c)):
        return rough > 0
    # The terms may overflow, but their sum is small, so arithmetic modulo 2⁶⁴ gives it exactly.
    exact = np.int64(_product(lift_a, area_a) + _product(lift_b, area_b) + _product(lift_c, area_c))
    if exact != 0:
        return bool(exact > 0)
    # On the circle: nudge the easternmost of the four outwards. That makes the triangulation
    # unique, so that chunks agree where they overlap.
    last, area = p, -1.0
    for corner, opposite in ((a, area_a), (b, area_b), (c, area_c)):
        if corner > last:
            last, area = corner, opposite
    return area > 0


@inlined
def _product(one: float, other: float) -> np.uint64:
    return np.uint64(np.int64(one)) * np.uint64(np.int64(other))
