"""What the page's map draws. Arrays are deflated, and places are metres from the south-west."""

import base64
import json
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Floats, Integers
from crownlink.core.grid import Bounds, Grid
from crownlink.core.seeds import random_stream
from crownlink.report.forest.cells import cell_summaries, fitted_growth
from crownlink.report.forest.colours import RAMPS
from crownlink.report.forest.scene import Scene
from crownlink.report.forest.states import STATES, States
from crownlink.report.imagery.pictures import jpeg

MOST_RECORDS = 200_000
"""Past this, or past `MOST_BYTES` with their outlines, the map has cells and close-ups."""
MOST_BYTES = 25_000_000
LEAST_PROBABILITY = 0.05

# Of trees in scans. More would never fit in the page.
_MOST_STATES = 2_000_000
_UNKNOWN = 255
_CLOSE_UPS = 6
_RECORDS_IN_A_CLOSE_UP = 3000
# Over all scans. Packed, a cell takes at most 4/3 of a byte.
_MOST_CELLS_IN_OVERVIEW = 10_000_000
_MOST_CELLS_IN_WINDOW = 600_000
_MOST_CELLS_ACROSS = 4000  # phones refuse a larger canvas
_MOST_CORNERS_IN_BORDER = 20_000
_HEIGHT_STEPS = 254  # and 0 for no data


def map_data(scene: Scene, states: States, examples: Sequence[Bounds], seed: int) -> dict[str, Any]:
    """The `examples` are squares that keep every detail, however large the site."""
    origin, far_corner = np.reshape(scene.domain.bounds, (2, 2))
    close_ups = _close_ups(scene, seed)
    windows = [*close_ups, *examples]
    growth = fitted_growth(scene.trees)
    data = {
        "origin": origin.tolist(),
        "size": (far_corner - origin).tolist(),
        "crs": scene.crs,
        "scans": list(scene.scans),
        "years": list(scene.years),
        "unit": scene.size.unit,
        "sizeName": "volume" if scene.size.is_crown_volume else scene.size.name,
        "ramps": RAMPS,
        "states": STATES,
        "events": scene.events,
        "border": _border(scene.domain),
        "growthLimits": {name: _limit(values.to_numpy()) for name, values in growth.items()},
        **_canopies(scene, windows),
    }

    def with_details(groups: Sequence[Integers], trees: Integers) -> dict[str, Any]:
        details = {"records": _records(scene, groups, trees), "trees": _trees(scene, states, trees)}
        return data | details | {"hasAllTrees": len(trees) == len(scene.trees)}

    all_trees = np.arange(len(scene.trees))
    if len(scene.records) <= MOST_RECORDS:
        whole = with_details([np.arange(len(scene.records))], all_trees)
        if len(json.dumps(whole)) <= MOST_BYTES:
            return whole
    data |= _overview(scene, windows, close_ups)
    groups = [scene.within(window) for window in windows]
    if states.state.size <= _MOST_STATES:
        without_crowns = with_details(groups, all_trees)
        if len(json.dumps(without_crowns)) <= MOST_BYTES:
            return without_crowns
    return with_details(groups, np.unique(scene.tree_of_record[np.concatenate(groups)]))


def _overview(
    scene: Scene, windows: Sequence[Bounds], close_ups: Sequence[Bounds]
) -> dict[str, Any]:
    grid, summaries = cell_summaries(scene)
    return {
        "windows": [_from_origin(scene, window) for window in windows],
        "closeUps": [_from_origin(scene, window) for window in close_ups],
        "cells": {
            "bounds": _from_origin(scene, grid.bounds),
            "shape": grid.shape,
            "side": grid.resolution,
            "limits": {name: _limit(values) for name, values in summaries.items()},
            "values": {name: _packed(values, "<f4") for name, values in summaries.items()},
        },
    }


def _close_ups(scene: Scene, seed: int) -> list[Bounds]:
    """Squares about trees drawn at random."""
    half = math.sqrt(_RECORDS_IN_A_CLOSE_UP * scene.domain.area / len(scene.records)) / 2
    middles = random_stream(seed, "close-ups").choice(scene.places, _CLOSE_UPS)
    return [(x - half, y - half, x + half, y + half) for x, y in middles.round()]


def _records(scene: Scene, groups: Sequence[Integers], trees: Integers) -> dict[str, Any]:
    """The records of these groups, each of which lies in one place, with the links among them.

    Each one's `tree` is a place in `trees`.
    """
    chosen, first = np.unique(np.concatenate(groups), return_index=True)
    rings = np.concatenate([scene.outlines(group) for group in groups])[first]
    records, places = scene.records.iloc[chosen], scene.places[chosen] - scene.domain.bounds[:2]
    pairs = scene.pairs[scene.pairs["probability"] >= LEAST_PROBABILITY]
    pairs = pairs[pairs["a"].isin(chosen) & pairs["b"].isin(chosen)]
    # The least certain links are drawn last, so that they show where the map is crowded.
    pairs = pairs.sort_values("probability", ascending=False, kind="stable")
    tree = scene.tree_of_record[chosen]
    return {
        "ids": _deflated(json.dumps(records["id"].tolist()).encode()),
        "x": _packed(places[:, 0], "<f4"),
        "y": _packed(places[:, 1], "<f4"),
        "scan": _packed(records["scan"], "u1"),
        "tree": _packed(np.searchsorted(trees, tree), "<u4"),
        "a": _packed(np.searchsorted(chosen, pairs["a"]), "<u4"),
        "b": _packed(np.searchsorted(chosen, pairs["b"]), "<u4"),
        "percent": _percent(pairs["probability"]),
        "growth": {
            name: _packed(values.to_numpy()[tree], "<f4")
            for name, values in fitted_growth(scene.trees).items()
        },
        **_outlines(rings, scene.own_places[chosen]),
    }


def _trees(scene: Scene, states: States, chosen: Integers) -> dict[str, Any]:
    """From `state` on, each tree has a value for each scan."""
    trees = scene.trees.iloc[chosen]
    places = trees[["x", "y"]].to_numpy() - scene.domain.bounds[:2]
    fate, names = pd.factorize(trees["fate"])
    return {
        "numberSteps": _packed(np.diff(chosen, prepend=0), "<u4"),
        "x": _packed(places[:, 0], "<f4"),
        "y": _packed(places[:, 1], "<f4"),
        "fateNames": list(names),
        "fate": _packed(fate, "u1"),
        "fatePercent": _percent(trees["fate_probability"]),
        "linkPercent": _percent(trees["link_probability"]),
        "state": _packed(states.state[chosen], "u1"),
        "statePercent": _percent(states.probability[chosen]),
        "deadPercent": _percent(states.dead[chosen]),
        "parts": _packed(scene.record_counts[chosen].clip(max=_UNKNOWN), "u1"),
        "height": _packed(states.height[chosen].round(2), "<f4"),
        "volume": _packed(states.volume[chosen], "<f4"),
    }


def _percent(shares: Any) -> str:
    return _packed(np.nan_to_num(np.rint(100 * np.asarray(shares, float)), nan=_UNKNOWN), "u1")


def _outlines(rings: np.ndarray, tops: Floats) -> dict[str, str]:
    """Each ring as steps in cm, from its top to its first corner and on. These deflate well."""
    corners, owner = shapely.get_coordinates(rings, return_index=True)
    from_top = np.rint(100 * (corners - tops[owner]))
    steps = np.diff(from_top, axis=0, prepend=[[0, 0]])
    starts_ring = np.diff(owner, prepend=-1) != 0
    steps[starts_ring] = from_top[starts_ring]
    return {
        "corners": _packed(np.bincount(owner, minlength=len(rings)), "<u4"),
        "steps": _packed(steps.clip(-32767, 32767), "<i2"),
    }


def _canopies(scene: Scene, windows: Sequence[Bounds]) -> dict[str, Any]:
    """The whole site's canopy and, if that has to be coarser than the scans', the windows' too."""
    if not scene.canopies:
        return {"canopies": []}
    finest = min((canopy.grid for canopy in scene.canopies.values()), key=lambda g: g.resolution)

    def grid_over(bounds: Bounds, most_cells: int) -> Grid:
        rows, columns = finest.covering(bounds).shape
        by_area = math.sqrt(rows * columns * len(scene.canopies) / most_cells)
        coarseness = math.ceil(max(by_area, max(rows, columns) / _MOST_CELLS_ACROSS))
        return Grid(coarseness * finest.resolution, finest.origin).covering(bounds)

    grids = [grid_over(scene.domain.bounds, _MOST_CELLS_IN_OVERVIEW)]
    if grids[0].resolution > finest.resolution:
        grids += [grid_over(window, _MOST_CELLS_IN_WINDOW) for window in windows]
    heights = scene.records["height"]
    step = float(heights.max()) / _HEIGHT_STEPS
    return {
        "heightStep": step,
        "tallest": math.ceil(heights.quantile(0.99)),
        "canopies": [
            {
                "bounds": _from_origin(scene, grid.bounds),
                "shape": grid.shape,
                "heights": {
                    scan: _packed_heights(scene.heights(scan, grid) / step)
                    for scan in scene.canopies
                },
                "images": {scan: jpeg(scene.image(scan, grid)) for scan in scene.images},
            }
            for grid in grids
        ],
    }


def _packed_heights(steps: Floats) -> str:
    """Each cell less the one before it, modulo 256, which deflates better than the cells do."""
    codes = np.nan_to_num(np.rint(steps).clip(0, _HEIGHT_STEPS) + 1).astype(np.uint8)
    return _packed(np.diff(codes.ravel(), prepend=np.uint8(0)), "u1")


def _border(domain: shapely.Geometry) -> list[list[list[float]]]:
    """The domain's rings. A ragged one is simplified, and loses its smallest."""
    tolerance = 0.5
    rings = shapely.get_rings(shapely.get_parts(domain.simplify(tolerance)))
    while shapely.get_num_coordinates(rings).sum() > _MOST_CORNERS_IN_BORDER:
        tolerance *= 2
        rings = shapely.simplify(rings[shapely.length(rings) > 8 * tolerance], tolerance)
    return [(shapely.get_coordinates(ring) - domain.bounds[:2]).round(1).tolist() for ring in rings]


def _limit(values: Floats) -> float:
    """A round end for a colour ramp, which few values pass."""
    sizes = np.abs(values[~np.isnan(values)])
    return float(f"{np.quantile(sizes, 0.95):.1g}" if len(sizes) else 0) or 1.0


def _from_origin(scene: Scene, bounds: Bounds) -> list[float]:
    return (np.reshape(bounds, (2, 2)) - scene.domain.bounds[:2]).ravel().tolist()


def _packed(values: Any, kind: str) -> str:
    return _deflated(np.asarray(values, kind).tobytes())


def _deflated(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 4)).decode()
