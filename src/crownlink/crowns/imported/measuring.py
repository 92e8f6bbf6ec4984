"""Measure a scan's given shapes in its canopy, and say what became of each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from crownlink.config.crowns import Crowns
from crownlink.crowns.chunk import DelineatedChunk
from crownlink.crowns.delineate import are_in_core, canopy_tops
from crownlink.crowns.imported import fates
from crownlink.crowns.imported.cells import Patch, patches
from crownlink.crowns.imported.dividing import divide
from crownlink.crowns.imported.tops import SLOPE, candidates, chosen_tops
from crownlink.io.mosaic import Mosaic


@dataclass(frozen=True)
class Measured:
    """What a canopy shows of the given shapes."""

    chunks: list[DelineatedChunk]
    """Their trees' ids are rows of `shapes`."""
    shapes: pd.DataFrame
    """The `tidied` table, with each one's last `fate`, `overlaps` and `no_summit`."""
    canopy_tops: pd.DataFrame
    """The tops that crownlink would find: `x`, `y`, `height`, and whether a shape `is_over` it."""


def measure_shapes(
    tidy: pd.DataFrame, canopy: Mosaic, terrain: Mosaic | None, settings: Crowns
) -> Measured:
    """Tops are chosen over the whole scan between two passes, so its chunks leave no mark."""
    usable = tidy[tidy["fate"] == fates.KEPT]
    # In order of place, so that ties do not go by the order of the files.
    usable = usable.iloc[np.lexsort(shapely.bounds(usable["shape"].to_numpy()).T)]
    shapes, fate = usable["shape"].to_numpy(), np.full(len(usable), fates.OFF_CANOPY, object)
    possible, seen = [], []
    for patch in patches(canopy, shapes, settings, "Chunks of tops"):
        grid = patch.canopy.grid
        row, column = canopy_tops(patch.surface, grid.resolution, settings)
        cells = row * grid.columns + column
        possible.append(candidates(patch, cells))
        fate[patch.own] = _fates_without_a_top(patch)
        x, y = grid.centre_of(row, column)
        found = {
            "height": patch.surface[row, column],
            "is_over": np.isin(cells, patch.held["cell"]),
        }
        seen.append(
            pd.DataFrame({"x": x, "y": y, **found})[are_in_core(row, column, grid, patch.core)]
        )
    if not seen:
        return Measured([], tidy, pd.DataFrame())

    tops = chosen_tops(pd.concat(possible), shapes)
    fate[tops.index] = fates.TOO_LOW  # unless it is measured below
    shapes, rows = shapes[tops.index], usable.index[tops.index].to_numpy()
    tops = tops.assign(area=shapely.area(shapes), is_box=tidy["is_box"].to_numpy()[rows])
    chunks = []
    for patch in patches(canopy, shapes, settings, "Chunks of crowns"):
        ground = terrain.read(terrain.grid.covering(patch.canopy.grid.bounds)) if terrain else None
        chunks.append(divide(patch, tops, ground))
        chunks[-1].trees["id"] = rows[chunks[-1].trees["id"]]

    table = tidy.assign(
        overlaps=tidy.index.isin(rows[tops["overlaps"]]),
        no_summit=tidy.index.isin(rows[tops["rank"] == SLOPE]),
    )
    table.loc[usable.index, "fate"] = fate
    for chunk in chunks:
        table.loc[chunk.trees["id"], "fate"] = fates.KEPT
    return Measured(chunks, table, pd.concat(seen, ignore_index=True))


def _fates_without_a_top(patch: Patch) -> np.ndarray:
    """Why each of its own shapes gives no tree, should it get no top."""
    inside = shapely.get_coordinates(shapely.point_on_surface(patch.shapes[patch.own]))
    reasons = {
        fates.NO_TOP: np.isin(patch.own, patch.held_canopy["shape"]),
        fates.TOO_LOW: np.isin(patch.own, patch.held["shape"]),
        fates.TOO_SMALL: ~np.isnan(patch.canopy.nearest(*inside.T)),
    }
    return np.select(list(reasons.values()), list(reasons), fates.OFF_CANOPY)
