"""The trees of one chunk of a canopy."""

from dataclasses import dataclass

import numpy as np
import shapely


@dataclass(frozen=True)
class DelineatedChunk:
    trees: dict[str, np.ndarray]
    """Columns id, x, y, height, volume, area, at_edge and on_cliff."""
    crowns: np.ndarray
    """Polygons, as WKB."""
    footprint: shapely.Geometry
    covered_cells: int
    empty_cells: int
