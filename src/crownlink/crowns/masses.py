"""Find masses of returns that hang in the air, such as cloud or smoke.

Returns are gathered into boxes, and boxes that touch into bodies. Crowns too can seem to hang, so a
body is a mass only if it is also higher or wider than any crown, or has no crown's shape.
"""

from dataclasses import replace

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.compiled import compiled, inlined
from crownlink.crowns.cloud import Cloud
from crownlink.crowns.coverage import dilate

_COLUMN, _LAYER, _LAYERS = 5.0, 3.0, 48
_FEWEST_RETURNS, _FEWEST_TO_REST_ON = 50, 200
# From these heights of its base, m, a body is looked at: if it hangs over trees, and if not.
_OVER_TREES, _OVER_ANYTHING, _LEAST_SHARE_OVER_TREES = 9.0, 30.0, 0.2
_LEAST_AREA = 500
# It is a mass if its base is so high and its area so large, m²: with any shape, and with none.
_IF_SHAPED, _IF_SHAPELESS = ((50, 1500), (80, 0)), ((0, _LEAST_AREA), (40, 0))
# On crowns, neighbouring pulses differ in height by under this share of what any two do.
_MOST_OF_ANY = 0.75


def are_in_masses(cloud: Cloud) -> Booleans:
    found = np.zeros(len(cloud.z), bool)
    if not len(found):
        return found
    shape = int(cloud.y.max() / _COLUMN) + 1, int(cloud.x.max() / _COLUMN) + 1
    box_of, column, elevation, body, returns = _bodies(cloud.x, cloud.y, cloud.z, *shape)
    size = np.bincount(body, returns)
    is_grounded = np.bincount(body[box_of[cloud.is_ground]], minlength=len(size)) > 0
    # Noise under the ground is sparse, and is nothing for a forest to hang over.
    is_solid = (is_grounded | (size >= _FEWEST_TO_REST_ON))[body]
    floor = _lowest_around(column[is_solid], elevation[is_solid], shape)
    clearance = elevation - floor[column]
    is_candidate = (~is_grounded & (size >= _FEWEST_RETURNS))[body]
    # Each body's lowest box in each column; boxes are in order of column and elevation.
    candidates = np.flatnonzero(is_candidate)
    keys = body[candidates].astype(np.int64) * floor.size + column[candidates]
    bases = candidates[np.unique(keys, return_index=True)[1]]
    is_over_trees = np.append(False, (column[1:] == column[:-1]) & (clearance[:-1] >= 2 * _LAYER))

    for ours in np.split(bases, np.flatnonzero(np.diff(body[bases])) + 1) if len(bases) else []:
        hanging = clearance[ours][clearance[ours] > _LAYER]
        base = np.median(hanging) if len(hanging) >= len(ours) / 20 else 0
        has_trees_below = is_over_trees[ours].mean() >= _LEAST_SHARE_OVER_TREES
        if base < (_OVER_TREES if has_trees_below else _OVER_ANYTHING):
            continue
        is_ours = body == body[ours[0]]
        if_shaped, if_shapeless = (
            any(base >= high and len(ours) * _COLUMN**2 >= large for high, large in limits)
            for limits in (_IF_SHAPED, _IF_SHAPELESS)
        )
        if if_shaped or (
            if_shapeless and _is_shapeless(cloud.subset(np.flatnonzero(is_ours[box_of])))
        ):
            nearby = np.zeros(floor.size, bool)
            nearby[column[ours]] = True
            is_wisp = dilate(nearby.reshape(shape), 2).ravel()[column] & (
                size[body] < _FEWEST_RETURNS
            )
            found |= (is_ours | is_wisp & (elevation >= np.median(elevation[ours])))[box_of]
    is_slight = (~is_grounded & (size < _FEWEST_RETURNS))[body]
    return found | _are_haze(is_slight, column, elevation, clearance, shape)[box_of]


def _are_haze(
    is_slight: Booleans,
    column: Integers,
    elevation: Floats,
    clearance: Floats,
    shape: tuple[int, int],
) -> Booleans:
    """By box: the slight bodies that hang well over all else, where they cover a wide area."""
    highest = -_lowest_around(column[~is_slight], -elevation[~is_slight], shape)
    is_high = (
        is_slight & (clearance >= _OVER_ANYTHING) & (elevation >= highest[column] + _OVER_TREES)
    )
    has_high = np.zeros(shape[0] * shape[1], bool)
    has_high[column[is_high]] = True
    if has_high.sum() * _COLUMN**2 < _LEAST_AREA:
        return np.zeros(len(column), bool)
    from scipy import ndimage  # slow to import, and seldom needed

    patch = ndimage.label(has_high.reshape(shape), np.ones((3, 3)))[0].ravel()
    return is_high & (np.bincount(patch)[patch] * _COLUMN**2 >= _LEAST_AREA)[column]


def without_masses(cloud: Cloud, is_in_mass: Booleans) -> Cloud:
    """A pulse that went on through a mass has its first return where it met the forest."""
    rest = cloud.subset(np.flatnonzero(~is_in_mass))
    went_on = np.flatnonzero(np.isin(rest.lot, cloud.lot[is_in_mass & cloud.is_first]))
    from_the_top = went_on[np.argsort(-rest.z[went_on], kind="stable")]
    is_first = rest.is_first.copy()
    is_first[from_the_top[np.unique(rest.lot[from_the_top], return_index=True)[1]]] = True
    return replace(rest, is_first=is_first)


def _lowest_around(column: Integers, elevation: Floats, shape: tuple[int, int]) -> Floats:
    """For each column, the lowest box in it and the eight around."""
    lowest = np.full(shape[0] * shape[1], np.inf)
    np.minimum.at(lowest, column, elevation)
    padded = np.pad(lowest.reshape(shape), 1, constant_values=np.inf)
    views = [padded[r : r + shape[0], c : c + shape[1]] for r, c in np.ndindex(3, 3)]
    return np.minimum.reduce(views).ravel()


def _is_shapeless(body: Cloud) -> bool:
    """Whether a pulse stops hardly nearer in height to the pulse beside it than to any other."""
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    first = np.unique(np.column_stack([body.x, body.y, body.z])[body.is_first], axis=0)
    if len(first) < _FEWEST_RETURNS / 2:
        return False
    places, plane = first[:, :2], np.column_stack([first[:, :2], np.ones(len(first))])
    z = first[:, 2] - plane @ np.linalg.lstsq(plane, first[:, 2])[0]  # smoke may follow a slope
    beside = np.median(np.abs(z - z[KDTree(places).query(places, [2])[1][:, 0]]))
    between_any = np.sqrt(2) * np.median(np.abs(z - np.median(z)))
    return bool(beside > _MOST_OF_ANY * between_any)


@compiled
def _bodies(
    x: Floats, y: Floats, z: Floats, rows: int, columns: int
) -> tuple[Integers, Integers, Floats, Integers, Integers]:
    """Each return's box, and each box's column, elevation, body and number of returns.

    Boxes are in order of column and elevation. A column's top box takes all that is higher.
    """
    box_of = np.empty(len(z), np.int32)
    lowest = np.full(rows * columns, 2**30, np.int64)
    for i in range(len(z)):
        box_of[i] = int(y[i] / _COLUMN) * columns + int(x[i] / _COLUMN)
        lowest[box_of[i]] = min(lowest[box_of[i]], int(np.floor(z[i] / _LAYER)))
    number = np.zeros(rows * columns * _LAYERS, np.int32)
    for i in range(len(z)):
        layer = min(int(np.floor(z[i] / _LAYER)) - lowest[box_of[i]], _LAYERS - 1)
        box_of[i] = box_of[i] * _LAYERS + layer
        number[box_of[i]] += 1
    places = np.flatnonzero(number)
    returns, parent = number[places], np.arange(len(places))
    column, level = places // _LAYERS, np.empty(len(places), np.int64)
    for box in range(len(places)):
        number[places[box]] = box + 1
        level[box] = lowest[column[box]] + places[box] % _LAYERS
    for box in range(len(places)):
        row, across = divmod(column[box], columns)
        for r in range(row, min(row + 2, rows)):
            for c in range(max(across - 1, 0), min(across + 2, columns)):
                layer = level[box] - lowest[r * columns + c]
                for near in range(max(layer - 1, 0), min(layer + 2, _LAYERS)):
                    other = number[(r * columns + c) * _LAYERS + near]
                    if other:
                        parent[_root(parent, other - 1)] = _root(parent, box)
    for box in range(len(places)):
        parent[box] = _root(parent, box)
    for i in range(len(z)):
        box_of[i] = number[box_of[i]] - 1
    return box_of, column, level * _LAYER, parent, returns


@inlined
def _root(parent: Integers, box: int) -> int:
    while parent[box] != box:
        parent[box] = parent[parent[box]]
        box = parent[box]
    return box
