"""The pictures of how-it-works.md: two neighbouring trees, from crowns to growth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from drawing import frame, label, outline, records_near, show, show_canopy
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crownlink.core.grid import Bounds, Grid, Raster
from crownlink.core.outlines import cells_of
from crownlink.core.outlines import outline as outline_of_cells
from crownlink.history.claims import NOBODY, by_summit, on_rims
from crownlink.report.forest.scene import Scene
from crownlink.report.style import BLUE, ORANGE, VERMILION, new_figure, plain_log_ticks

NAMES, COLOURS = "AB", (ORANGE, "#56B4E9")
HALF_SIDE = 10


@dataclass(frozen=True)
class Pair:
    trees: pd.DataFrame
    records: np.ndarray
    """By tree and scan."""
    bounds: Bounds


def choose_pair(scene: Scene) -> Pair:
    """The two fitted survivors whose first crowns share the longest border."""
    trees = scene.trees
    is_plain = (trees["status"] == "fitted") & (trees["fate"] == "persisted")
    records = np.flatnonzero(is_plain.to_numpy()[scene.tree_of_record] & (scene.scan == 0))
    rings = scene.outlines(records)
    one, other = shapely.STRtree(rings).query(rings, "intersects")
    shared = shapely.length(shapely.intersection(rings[one], rings[other])) * (one != other)
    chosen = scene.tree_of_record[records[[one[shared.argmax()], other[shared.argmax()]]]]
    two = trees.loc[chosen].sort_values("first_volume", ascending=False)
    theirs = [np.flatnonzero(scene.tree_of_record == tree) for tree in two.index]
    middle = two[["x", "y"]].mean().to_numpy()
    by_scan = np.array([found[np.argsort(scene.scan[found])] for found in theirs])
    return Pair(two, by_scan, (*middle - HALF_SIDE, *middle + HALF_SIDE))


def crowns(scene: Scene, pair: Pair) -> Figure:
    figure = new_figure(3.7, 8)
    panels = figure.subplots(1, 2)
    for scan, axes in enumerate(panels):
        image = show_canopy(axes, scene, scan, pair.bounds)
        near = records_near(scene, scan, pair.bounds)
        outline(axes, scene, near, color="white", linewidth=0.6)
        axes.plot(*scene.places[near].T, "k+", ms=5)
        for record, colour in zip(pair.records[:, scan], COLOURS, strict=True):
            outline(axes, scene, np.array([record]), color=colour, linewidth=2)
        volumes = scene.records["volume"].to_numpy()[pair.records[:, scan]]
        _label_trees(axes, pair, [f"{volume:.0f} m³" for volume in volumes])
        frame(axes, pair.bounds, f"{scene.scans[scan]}: crowns and their tops", 5)
    figure.colorbar(image, ax=panels, label="Canopy height (m)", shrink=0.85)
    return figure


def links(scene: Scene, pair: Pair) -> Figure:
    figure = new_figure(4.3, 7.4)
    titles = "As recorded", "With the shift taken out, and link probabilities"
    for aligned, axes in enumerate(figure.subplots(1, 2)):
        places = scene.places if aligned else scene.own_places
        for scan, (colour, marker) in enumerate([(BLUE, "o"), (VERMILION, "s")]):
            near = records_near(scene, scan, pair.bounds)
            outline(axes, scene, near, aligned=bool(aligned), color=colour, linewidth=0.7)
            axes.plot(*places[near].T, marker, color=colour, ms=4, label=scene.scans[scan])
        frame(axes, pair.bounds, titles[aligned], 5, "black")
    inner = scene.within(shapely.box(*pair.bounds).buffer(-1.5).bounds)
    for a, _, probability in scene.pairs[scene.pairs["a"].isin(inner)].itertuples(index=False):
        name = dict(zip(pair.records.ravel(), "AABB", strict=True)).get(a)
        text = f"{name}: {probability:.2f}" if name else f"{probability:.2f}"
        label(axes, scene.places[a] + (0, 0.9), text, "black")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def footprints(scene: Scene, pair: Pair) -> Figure:
    grid = scene.canopies[0].grid.covering(pair.bounds).padded(12)
    heights = [scene.heights(scan, grid) for scan in (0, 1)]
    owners = _owners(scene, grid, heights)
    figure = new_figure(3.3, 10)
    panels = figure.subplots(1, 3)
    for scan, name in enumerate(scene.scans):
        show_canopy(panels[scan], scene, scan, pair.bounds)
        volumes = pair.trees[f"footprint_volume_{name}"]
        _label_trees(panels[scan], pair, [f"{volume:.0f} m³" for volume in volumes])
        frame(panels[scan], pair.bounds, f"{name}: the canopy over each footprint", 5)
    image = show(panels[2], Raster(heights[1] - heights[0], grid), "change", -6, 6)
    growth = [f"{value:+.1f}" for value in pair.trees["annual_growth"]]
    _label_trees(panels[2], pair, growth, "black")
    _label_fates(panels[2], scene, pair.bounds)
    frame(panels[2], pair.bounds, "The change, and growth in m³ a year", 5, "black")
    figure.colorbar(image, ax=panels[2], label="Change in height (m)", shrink=0.85, extend="both")
    for tree, colour in zip(pair.trees.index, COLOURS, strict=True):
        footprint = outline_of_cells((owners == tree).any(axis=0), grid)
        for ring in shapely.get_exterior_ring(shapely.get_parts(footprint)):
            for axes, ink in zip(panels, (colour, colour, "black"), strict=True):
                axes.plot(*shapely.get_coordinates(ring).T, color=ink, linewidth=1.5)
    return figure


def _label_fates(axes: Axes, scene: Scene, bounds: Bounds) -> None:
    """For the trees that came, went or broke. Those at the frame are labelled just inside it."""
    trees = scene.trees[~scene.trees["fate"].isin(["persisted", "stands"])]
    near = shapely.contains_xy(shapely.box(*bounds).buffer(2), trees["x"], trees["y"])
    for tree in trees[near].itertuples():
        place = np.clip((tree.x, tree.y), np.add(bounds[:2], (3, 1)), np.add(bounds[2:], (-3, -1)))
        label(axes, place, tree.fate, "black")


def _owners(scene: Scene, grid: Grid, heights: list[np.ndarray]) -> np.ndarray:
    """By scan, the tree that has a claim on each cell, as in the overlay."""
    claims = []
    for scan, canopy in enumerate(heights):
        near = records_near(scene, scan, grid.bounds)
        shift = (scene.places[near] - scene.own_places[near]).mean(axis=0)
        shapes = shapely.polygons(scene.outlines(near))
        cells = cells_of(shapes, scene.tree_of_record[near], grid.shifted(*shift), NOBODY)
        claims.append(by_summit(cells, canopy, grid.resolution))
    rims = [on_rims(*layer) for layer in zip(claims, heights, strict=True)]
    return np.where((np.array(claims) == NOBODY).all(axis=0), rims, claims)


def growth(scene: Scene, pair: Pair, curve: pd.DataFrame) -> Figure:
    figure = new_figure(4.2, 7)
    axes, fitted = figure.subplots(), scene.trees[scene.trees["status"] == "fitted"]
    for is_broken, trees in fitted.groupby(fitted["fate"] == "broken"):
        marker, colour, name = ("x", VERMILION, "Broken") if is_broken else (".", "0.7", "Others")
        axes.plot(trees["first_volume"], trees["annual_growth"], marker, c=colour, ms=3, label=name)
    axes.fill_between("size", "q05", "q95", data=curve, color=BLUE, alpha=0.3, linewidth=0)
    axes.plot("size", "q50", data=curve, color=BLUE, label="The median, with its 90% band")
    places = pair.trees[["first_volume", "annual_growth"]].to_numpy()
    for name, place, colour in zip(NAMES, places, COLOURS, strict=True):
        axes.plot(*place, "o", color=colour, mec="black", ms=13)
        axes.text(*place, name, ha="center", va="center_baseline")
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set(xscale="log", xlabel="First volume (m³)", ylabel="Growth (m³ a year)")
    plain_log_ticks(axes.xaxis, (1, 3))
    axes.legend(loc="lower left")
    return figure


def _label_trees(axes: Axes, pair: Pair, texts: list[str], ink: str = "white") -> None:
    """Each label lies on the side away from the other tree."""
    places = pair.trees[["x", "y"]].to_numpy()
    for name, (x, y), text in zip(NAMES, places, texts, strict=True):
        label(axes, (x, y + np.copysign(1.4, y - places[:, 1].mean())), f"{name}: {text}", ink)
