"""What the imagery says of every record, for all linkage draws to share."""

from dataclasses import dataclass, fields

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.atomic import PathLike
from crownlink.io.archives import open_archive, write_archive

DRAWS = 50
"""Of each image's mixture. Linkage draws take them in turn."""


@dataclass(frozen=True)
class Evidence:
    """Each record's crown is looked at in every image, also in those of other scans."""

    scans: Integers
    """Those whose imagery is fit to use. Each is a column of the arrays below."""
    log_ratios: Floats
    """By draw and record: the log of how much likelier its colour is if it is dead; 0 if unseen."""
    is_imaged: Booleans
    """By record: whether the imagery covers its place, in sun or in shadow."""
    dead_nearby: Floats
    """By record: the share of its neighbours that look dead."""
    seed: int


def write_evidence(path: PathLike, evidence: Evidence) -> None:
    write_archive(path, {**vars(evidence), "seed": str(evidence.seed)}.items())


def read_evidence(path: PathLike) -> Evidence:
    with open_archive(path) as stored:
        arrays = {field.name: np.asarray(stored[field.name]) for field in fields(Evidence)}
    return Evidence(seed=int(arrays.pop("seed").item()), **arrays)
