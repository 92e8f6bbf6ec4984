"""Draw a few trees of each kind at random, for a reader to check."""

from dataclasses import dataclass

import numpy as np
import shapely

from crownlink.core.arrays import Booleans, Integers
from crownlink.core.grid import Bounds
from crownlink.core.outlines import interior
from crownlink.core.seeds import random_stream
from crownlink.history.rates import BORDER
from crownlink.report.forest.scene import Scene

SURE = 0.99
DOUBTFUL = (0.2, 0.8)

_OF_EACH_KIND = 4
_LEAST_SIDE = 16.0
_ROOM_AROUND = 1.8


@dataclass(frozen=True)
class Example:
    records: Integers
    tree: int
    """That of the first record."""
    probability: float
    """That the records are one tree, or that the tree has the fate shown."""
    bounds: Bounds
    """A square that shows them among their neighbours."""


@dataclass(frozen=True)
class Kind:
    name: str
    count: int
    """How many the site has."""
    examples: list[Example]


def draw_examples(scene: Scene, seed: int) -> list[Kind]:
    """The same seed and results give the same trees."""
    inner = interior(scene.domain, BORDER)

    def some(name: str, candidates: Integers) -> Integers:
        rng = random_stream(seed, "gallery", name)
        return rng.choice(candidates, min(_OF_EACH_KIND, len(candidates)), replace=False)

    is_inside = shapely.contains_xy(inner, scene.trees["x"], scene.trees["y"])
    kinds = []
    for name, is_of_kind in _kinds_of_tree(scene).items():
        trees = np.flatnonzero(is_of_kind & is_inside)
        examples = [_of_tree(scene, tree, name) for tree in some(name, trees)]
        kinds.append(Kind(name, int(is_of_kind.sum()), examples))

    ends, probability = scene.pairs[["a", "b"]].to_numpy(), scene.pairs["probability"].to_numpy()
    is_across_scans = scene.scan[ends[:, 0]] != scene.scan[ends[:, 1]]
    is_doubtful = scene.pairs["probability"].between(*DOUBTFUL) & is_across_scans
    pairs = np.flatnonzero(is_doubtful & shapely.contains_xy(inner, *scene.places[ends[:, 0]].T))
    examples = [_example(scene, ends[pair], probability[pair]) for pair in some("doubtful", pairs)]
    kinds.insert(1, Kind("doubtful", int(is_doubtful.sum()), examples))
    return kinds


def _kinds_of_tree(scene: Scene) -> dict[str, Booleans]:
    counts, trees = scene.record_counts, scene.trees
    is_split = (counts > 1).any(axis=1)
    kinds = {"sure": (trees["link_probability"].to_numpy() >= SURE) & ~is_split, "split": is_split}
    fate = trees["fate"].to_numpy()
    return kinds | {name: fate == name for name in scene.events}


def _of_tree(scene: Scene, tree: int, kind: str) -> Example:
    records = np.flatnonzero(scene.tree_of_record == tree)
    column = "fate_probability" if kind in scene.events else "link_probability"
    return _example(scene, records, scene.trees[column].iloc[tree])


def _example(scene: Scene, records: Integers, probability: float) -> Example:
    places = scene.places[records]
    corners = [places]
    for record, ring in zip(records, scene.outlines(records), strict=True):
        if ring is not None:
            shift = scene.places[record] - scene.own_places[record]
            corners.append(shapely.get_coordinates(ring) + shift)
    low, high = np.vstack(corners).min(axis=0), np.vstack(corners).max(axis=0)
    middle, half = (low + high) / 2, max(_ROOM_AROUND * (high - low).max(), _LEAST_SIDE) / 2
    tree = int(scene.tree_of_record[records[0]])
    return Example(records, tree, float(probability), (*middle - half, *middle + half))
