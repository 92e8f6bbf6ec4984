"""Make every picture in docs/pictures from the demo's results. `make pictures` runs it."""

import argparse
import io
import shutil
from pathlib import Path

import matplotlib as mpl
import numpy as np
import two_trees
from drawing import colour_map, frame, outline, records_near, show_canopy
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import crownlink
from crownlink.config.site import Site
from crownlink.core.atomic import read_json
from crownlink.report.findings_files import read_scene
from crownlink.report.forest.scene import Scene
from crownlink.report.style import BLUE, STYLE, VERMILION, new_figure

PICTURES = Path(__file__).absolute().parents[1] / "pictures"


def scene_in(results: Path) -> Scene:
    site = Site(**read_json(results / "provenance.json")["config"])
    return read_scene(site, results)


def overview(scene: Scene) -> Figure:
    """Crowns, links and growth. The first two show where fall and ingrowth are nearest."""
    fallen, grown_in = (
        scene.trees.loc[scene.trees["fate"] == fate, ["x", "y"]].to_numpy()
        for fate in ("fallen", "ingrowth")
    )
    middles = (fallen[:, None] + grown_in).reshape(-1, 2) / 2
    apart = np.linalg.norm(fallen[:, None] - grown_in, axis=2).ravel()
    is_inside = (np.abs(middles - scene.domain.centroid.coords[0]) < 100).all(axis=1)
    middle = middles[np.where(is_inside, apart, np.inf).argmin()]
    bounds = (*middle - 17, *middle + 17)

    figure = new_figure(4.1, 10)
    crowns, links, growth = figure.subplots(1, 3)
    image = show_canopy(crowns, scene, 0, bounds)
    outline(crowns, scene, records_near(scene, 0, bounds), color="white", linewidth=0.8)
    frame(crowns, bounds, f"Crowns on the canopy of {scene.scans[0]}", 10)
    figure.colorbar(image, label="Height (m)", location="bottom", shrink=0.7, pad=0.02)

    fate = scene.trees["fate"].to_numpy()[scene.tree_of_record]
    for scan, (colour, marker) in enumerate([(BLUE, "o"), (VERMILION, "s")]):
        near = records_near(scene, scan, bounds)
        outline(links, scene, near, aligned=False, color=colour, linewidth=0.4, alpha=0.6)
        links.plot(*scene.own_places[near].T, marker, color=colour, ms=3, label=scene.scans[scan])
        inner = np.intersect1d(near, scene.within((*middle - 14, *middle + 14)))
        for record in inner[np.isin(fate[inner], ["fallen", "ingrowth"])]:
            place = scene.own_places[record] + (0, 0.7)
            links.text(*place, fate[record], ha="center", weight="bold", size=8)
    ends = scene.own_places[scene.pairs.query("probability > 0.5")[["a", "b"]]]
    links.plot(*ends.T, color="black", linewidth=1, zorder=1)
    frame(links, bounds, "Links between two scans", 10, "black")
    links.set_anchor("S")  # as the colour bars do for the other two
    links.legend(loc="upper center", bbox_to_anchor=(0.5, -0.02), ncols=2).set_in_layout(False)

    _map_growth(figure, growth, scene)
    return figure


def _map_growth(figure: Figure, axes: Axes, scene: Scene) -> None:
    first = np.flatnonzero(scene.scan == 0)
    growth = scene.trees["annual_growth"].to_numpy()[scene.tree_of_record[first]]
    shapes = PolyCollection(
        [np.array(ring.coords) for ring in scene.outlines(first)],
        array=growth,
        cmap=colour_map("growth").with_extremes(bad="black"),
        clim=(-15, 15),
    )
    axes.add_collection(shapes)
    frame(axes, scene.domain.bounds, "Each tree's growth; black: lost or dead", 50, "black")
    label = "Growth (m³ a year)"
    figure.colorbar(shapes, label=label, location="bottom", shrink=0.7, pad=0.02, extend="both")


def screenshots(report: Path) -> dict[str, bytes]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 640})
        page.goto(report.absolute().as_uri())
        page.wait_for_selector("#map[data-records-in-view]")
        shots = {"report-census": page.locator("#census").screenshot()}
        section, last = (page.locator(part) for part in ("#imagery", "#crowns-1-live"))
        top, bottom = section.bounding_box(), last.bounding_box()
        assert top and bottom
        whole = Image.open(io.BytesIO(section.screenshot()))
        first_scan = whole.crop((0, 0, whole.width, bottom["y"] + bottom["height"] - top["y"] + 10))
        first_scan.save(file := io.BytesIO(), "png")
        shots["report-imagery"] = file.getvalue()
        shots["report-answer"] = page.locator("#answer").screenshot()
        page.locator("#gallery-broken a").first.click()
        page.wait_for_selector("#map[data-outlines-in-view]:not([data-outlines-in-view='0'])")
        page.mouse.move(0, 0)
        shots["report-map"] = page.locator(".map-and-tree").screenshot()
        shots["report-gallery"] = page.locator("#gallery-fallen").screenshot()
    return shots


def as_png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=130)
    return file.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the demo's, as results/demo")
    results = parser.parse_args().results
    scene, curve = scene_in(results), crownlink.open_results(results).table("volume_curve")
    pair = two_trees.choose_pair(scene)
    with mpl.rc_context(STYLE):
        pictures = {
            "overview": as_png(overview(scene)),
            "crowns": as_png(two_trees.crowns(scene, pair)),
            "links": as_png(two_trees.links(scene, pair)),
            "footprints": as_png(two_trees.footprints(scene, pair)),
            "growth": as_png(two_trees.growth(scene, pair, curve)),
        }
    pictures["size-curves"] = (results / "figures/size_curves.png").read_bytes()
    for name, png in (pictures | screenshots(results / "report.html")).items():
        Image.open(io.BytesIO(png)).convert("RGB").save(PICTURES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
