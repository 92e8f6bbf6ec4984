"""Canopies, crowns and links on Matplotlib's axes, in the report's colours."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke

from crownlink.core.grid import Bounds, Raster
from crownlink.report.forest.colours import RAMPS
from crownlink.report.forest.scene import Scene

TALLEST = 28


def colour_map(name: str) -> LinearSegmentedColormap:
    return LinearSegmentedColormap.from_list(name, np.divide(RAMPS[name], 255))


def frame(axes: Axes, bounds: Bounds, title: str, bar: int, ink: str = "white") -> None:
    """A map without axes, with a scale bar of `bar` metres."""
    west, south, east, north = bounds
    axes.set(xlim=(west, east), ylim=(south, north), aspect=1, title=title, xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color="0.7")
    x, y = west + (east - west) / 25, south + (north - south) / 25
    axes.plot([x, x + bar], [y, y], color=ink, linewidth=2, path_effects=_halo(ink))
    label(axes, (x + bar / 2, y + (north - south) / 28), f"{bar} m", ink)


def label(axes: Axes, place: tuple[float, float], text: str, ink: str = "white") -> None:
    axes.text(*place, text, color=ink, ha="center", va="center", path_effects=_halo(ink))


def _halo(ink: str) -> list[withStroke]:
    return [withStroke(linewidth=3, foreground="white" if ink == "black" else "#182024")]


def show(axes: Axes, raster: Raster, ramp: str, low: float, high: float) -> AxesImage:
    west, south, east, north = raster.grid.bounds
    extent = west, east, south, north
    return axes.imshow(raster.values, colour_map(ramp), vmin=low, vmax=high, extent=extent)


def show_canopy(axes: Axes, scene: Scene, scan: int, bounds: Bounds) -> AxesImage:
    return show(axes, scene.own_canopy(scan, bounds), "canopy", 0, TALLEST)


def records_near(scene: Scene, scan: int, bounds: Bounds) -> np.ndarray:
    near = scene.within(shapely.box(*bounds).buffer(6).bounds)
    return near[scene.scan[near] == scan]


def outline(
    axes: Axes, scene: Scene, records: np.ndarray, *, aligned: bool = True, **style: object
) -> None:
    for record, ring in zip(records, scene.outlines(records), strict=True):
        shift = scene.places[record] - scene.own_places[record] if aligned else 0
        axes.plot(*(shapely.get_coordinates(ring) + shift).T, **style)
