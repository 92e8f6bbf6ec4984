"""Gradient-boosted trees that predict one row at a time."""

import json
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xgboost

from crownlink.core.arrays import Booleans, Floats, Integers


@dataclass(frozen=True)
class BoostedTrees:
    """The nodes of all of a booster's trees, in one list. A leaf is its own child.

    A call to xgboost costs far more than its work on one row, and a stand takes a call a tree.
    """

    base: np.float32
    roots: Integers
    feature: Integers
    value: Floats
    """A split's threshold, or a leaf's part of the prediction."""
    left: Integers
    right: Integers
    missing_goes_left: Booleans
    depth: int

    @classmethod
    def of(cls, booster: xgboost.Booster, depth: int) -> Self:
        """From a booster for squared error, with no tree deeper than `depth`."""
        learner = json.loads(booster.save_raw("json"))["learner"]
        trees = learner["gradient_booster"]["model"]["trees"]
        sizes = [len(tree["left_children"]) for tree in trees]
        roots = np.cumsum(sizes) - sizes

        def joined(key: str) -> Any:
            return np.concatenate([tree[key] for tree in trees])

        left, right = (
            np.where(child < 0, np.arange(len(child)), child + np.repeat(roots, sizes))
            for child in (joined("left_children"), joined("right_children"))
        )
        return cls(
            # Newer versions of xgboost write it as a list of one.
            base=np.float32(learner["learner_model_param"]["base_score"].strip("[]")),
            roots=roots,
            feature=joined("split_indices"),
            value=joined("split_conditions").astype(np.float32),
            left=left,
            right=right,
            missing_goes_left=joined("default_left").astype(bool),
            depth=depth,
        )

    def predict(self, features: list[float]) -> np.float32:
        """The booster's prediction, in its own precision and order of summing."""
        row, node = np.array(features, np.float32), self.roots
        for _ in range(self.depth):
            x = row[self.feature[node]]
            goes_left = np.where(np.isnan(x), self.missing_goes_left[node], x < self.value[node])
            node = np.where(goes_left, self.left[node], self.right[node])
        return np.append(self.base, self.value[node]).cumsum()[-1]
