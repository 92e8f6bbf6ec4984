"""Each example in every scan, as the parts of an SVG picture."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from PIL import Image

from crownlink.core.allometry import crown_radius
from crownlink.core.arrays import Floats, Integers
from crownlink.core.grid import Raster
from crownlink.report.forest.colours import RAMPS, coloured
from crownlink.report.forest.examples import Example
from crownlink.report.forest.scene import Scene
from crownlink.report.forest.states import STATES, States
from crownlink.report.numbers import rounded

# Crowns whose tops lie this far outside a picture may still reach into it.
_REACH = 10.0
# Where size is no crown volume, a tree of median size is drawn with this radius, in metres.
_USUAL_RADIUS = 0.6


@dataclass(frozen=True)
class Panel:
    """One scan's view. Lengths are metres east and south of the picture's corner."""

    scan: str
    caption: str
    canopy: str | None
    """A PNG file, in base 64."""
    canopy_box: Sequence[float]
    neighbours: str
    """Like the two below, an SVG path."""
    own: str
    in_other_scans: str
    """Where the tree is in the scans that show it, if this one does not."""


@dataclass(frozen=True)
class Picture:
    tree: int
    side: float
    probability: float
    panels: list[Panel]


def picture_of(scene: Scene, states: States, example: Example) -> Picture:
    west, south, east, north = example.bounds
    near = scene.within((west - _REACH, south - _REACH, east + _REACH, north + _REACH))
    shapes = _shapes(scene, near, corner=np.array([west, north]))
    is_ours = np.isin(near, example.records)
    canopies = {scan: scene.own_canopy(scan, example.bounds) for scan in scene.canopies}
    tallest = max((np.nanmax(c.values, initial=1) for c in canopies.values()), default=1)
    panels = []
    for scan, name in enumerate(scene.scans):
        is_here = scene.scan[near] == scan
        canopy, shown = canopies.get(scan), near[is_here & is_ours]
        panels.append(
            Panel(
                scan=name,
                caption=_caption(scene, states, example.tree, scan, shown),
                canopy=_png(canopy.values / tallest) if canopy else None,
                canopy_box=_box(canopy, west, north) if canopy else (),
                neighbours="".join(shapes[is_here & ~is_ours]),
                own="".join(shapes[is_here & is_ours]),
                in_other_scans="" if len(shown) else "".join(shapes[is_ours]),
            )
        )
    return Picture(example.tree, round(east - west, 2), example.probability, panels)


def _shapes(scene: Scene, records: Integers, corner: Floats) -> np.ndarray:
    """Each record's outline and top, or else a circle that goes with its size."""
    volume = scene.records["volume"]
    sizes = volume.to_numpy()[records]
    radii = (
        crown_radius(sizes)
        if scene.size.is_crown_volume
        else _USUAL_RADIUS * np.sqrt(sizes / volume.median())
    )
    paths = []
    for record, ring, radius in zip(records, scene.outlines(records), radii, strict=True):
        top = (scene.places[record] - corner) * (1, -1)
        if ring is None:
            paths.append(_circle(top, radius))
        else:
            corners = (shapely.get_coordinates(ring) - scene.own_places[record]) * (1, -1) + top
            outline = " ".join(f"{x:.2f},{y:.2f}" for x, y in corners[:-1])
            paths.append(f"M{outline}Z{_circle(top, 0.12)}")
    return np.array(paths, object)


def _circle(centre: Floats, radius: float) -> str:
    arc = f"a{radius:.2f},{radius:.2f} 0 1 0"
    start = f"M{centre[0] - radius:.2f},{centre[1]:.2f}"
    return f"{start}{arc} {2 * radius:.2f},0{arc} {-2 * radius:.2f},0"


def _caption(scene: Scene, states: States, tree: int, scan: int, shown: Integers) -> str:
    """What the map says of the tree in that scan. A doubtful partner may be of another tree."""
    owner = scene.tree_of_record[shown[0]] if len(shown) else tree
    if not scene.record_counts[owner, scan]:
        state = STATES[states.state[owner, scan]]
        return state if state == STATES[-1] else f"not seen: {state}"
    if not len(shown):
        return "not of this pair"
    height = states.height[owner, scan]
    words = [f"{rounded(states.volume[owner, scan])} {scene.size.unit}"]
    words += [f"{height:.1f} m"] * bool(np.isfinite(height))
    words += [f"in {parts} parts"] if (parts := scene.record_counts[owner, scan]) > 1 else []
    return f"tree {owner}: " * bool(owner != tree) + ", ".join(words)


def _box(canopy: Raster, west: float, north: float) -> list[float]:
    left, bottom, right, top = canopy.grid.bounds
    return np.round([left - west, north - top, right - left, top - bottom], 2).tolist()


def _png(shares: Floats) -> str:
    file = io.BytesIO()
    Image.fromarray(coloured(shares, RAMPS["canopy"])).save(file, "png")
    return base64.b64encode(file.getvalue()).decode()
