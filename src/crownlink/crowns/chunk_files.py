"""Pass delineated chunks from the jobs that find them to the job that gathers them."""

import itertools
from typing import Any

import numpy as np
import shapely

from crownlink.core.atomic import PathLike
from crownlink.crowns.chunk import DelineatedChunk


def write_chunk(path: PathLike, chunk: DelineatedChunk) -> None:
    arrays: dict[str, Any] = {
        **{f"tree_{name}": values for name, values in chunk.trees.items()},
        "crowns": np.frombuffer(b"".join(chunk.crowns), np.uint8),
        "crown_ends": np.cumsum([0, *map(len, chunk.crowns)]),
        "footprint": np.frombuffer(chunk.footprint.wkb, np.uint8),
        "cells": [chunk.covered_cells, chunk.empty_cells],
    }
    np.savez(path, **arrays)


def read_chunk(path: PathLike) -> DelineatedChunk:
    with np.load(path) as stored:
        crowns, ends = stored["crowns"].tobytes(), stored["crown_ends"].tolist()
        return DelineatedChunk(
            {n.removeprefix("tree_"): stored[n] for n in stored if n.startswith("tree_")},
            np.array([crowns[start:end] for start, end in itertools.pairwise(ends)], object),
            shapely.from_wkb(stored["footprint"].tobytes()),
            *stored["cells"].tolist(),
        )
