from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from browser import opened
from scenes import AWKWARD, orchard
from seeds import generator, shifted

from crownlink.io.geotiff import write_picture
from crownlink.io.mosaic import Mosaic
from crownlink.report.forest import map_data
from crownlink.report.forest.colours import RAMPS
from crownlink.report.forest.section import forest_fields
from crownlink.report.page import templates

pytestmark = pytest.mark.slow

PAGE = """<meta charset="utf-8"><style>{% include "report.css" %}</style>
{% include "map.html" %}{% include "gallery.html" %}{% include "map_scripts.html" %}"""
COLOUR_AT = """async ([across, down]) => {
    await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
    const map = document.getElementById("map");
    const copy = new OffscreenCanvas(map.width, map.height).getContext("2d");
    copy.drawImage(map, 0, 0);
    return [...copy.getImageData(map.width / 2 + across, map.height / 2 + down, 1, 1).data];
}"""
CLEAR = [0, 0, 0, 0]


@contextmanager
def shown(scene, folder):
    page = templates().from_string(PAGE).render(forest_fields(scene, shifted(1)))
    (folder / "map.html").write_text(page, encoding="utf-8")
    with opened(folder / "map.html") as tab:
        tab.wait_for_selector("#map[data-records-in-view]")
        yield tab


def colour_at(page, across=0, down=0):
    """So many pixels from the map's middle."""
    return page.evaluate(COLOUR_AT, [across, down])


def stop(ramp, number):
    return pytest.approx([*RAMPS[ramp][number], 255], abs=3)


def in_view(page, what):
    colour_at(page)  # waits until the map is drawn
    return int(page.get_attribute("#map", f"data-{what}-in-view"))


def test_the_controls_show_canopies_change_fates_and_links(tmp_path):
    scene = orchard(generator(1), 41, tmp_path)
    with shown(scene, tmp_path) as page:
        assert (in_view(page, "records"), in_view(page, "outlines")) == (len(scene.records), 0)
        for _ in range(4):
            page.click("#zoom-in")
        assert 0 < in_view(page, "outlines") < 100
        assert colour_at(page) == stop("growth", 0) and "m³ a year" in page.inner_text("#map-keys")
        page.hover("#map")
        tip = page.inner_text("#map-tip")
        assert f"id {AWKWARD}, 320 m³" in tip and "87% the same tree" in tip and "−5 m³" in tip
        page.select_option("#map-colour", "links")
        assert "Link probability" in page.inner_text("#map-keys")
        assert colour_at(page) != stop("growth", 0)

        page.locator("#gallery-fallen a").first.click()
        page.select_option("#map-colour", "fate")
        assert colour_at(page) == [213, 94, 0, 255]
        page.select_option("#map-colour", "")
        assert colour_at(page) == stop("canopy", -1)
        page.select_option("#map-canopy", label=AWKWARD)
        assert colour_at(page) == stop("canopy", 0)
        page.select_option("#map-canopy", "0 1")
        assert colour_at(page) == stop("change", 0)
        page.locator("#gallery-sure a").first.click()
        assert colour_at(page) == stop("change", 2)
        page.select_option("#map-canopy", "")
        assert colour_at(page) == CLEAR and in_view(page, "outlines") > 0

        page.click("#zoom-all")
        assert in_view(page, "records") == len(scene.records)
        page.set_viewport_size({"width": 380, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 380


@pytest.mark.parametrize("is_large", [False, True])
def test_imagery_lies_under_its_trees_which_are_coloured_by_it(tmp_path, monkeypatch, is_large):
    scene, (crown, ground) = orchard(generator(1), 11, tmp_path), ((150, 150, 150), (60, 120, 40))
    later = scene.canopies[1]
    pixels = np.where(later.read(later.grid).values[..., None] > 0, crown, ground)
    write_picture(tmp_path / "rgb.tif", later.grid, [(later.grid, pixels.transpose(2, 0, 1))], None)
    trees = scene.trees.assign(**{f"dead_{AWKWARD}": 1.0})
    scene = replace(scene, trees=trees, images={1: Mosaic.of([tmp_path / "rgb.tif"])})
    monkeypatch.setattr(map_data, "MOST_RECORDS", 10 if is_large else 1000)
    with shown(scene, tmp_path) as page:
        page.select_option("#map-canopy", label=f"Imagery, {AWKWARD}")
        page.select_option("#map-colour", label=f"Dead in {AWKWARD}")
        assert ("% of the standing trees dead" in page.inner_text("#map-keys")) == is_large
        page.locator("#gallery-sure a").first.click()
        assert colour_at(page) == stop("dead", -1)
        page.hover("#map")
        assert f"100% dead in {AWKWARD}" in page.inner_text("#map-tip")
        page.select_option("#map-colour", "")
        assert colour_at(page) == pytest.approx([*crown, 255], abs=25)


def test_a_large_site_has_cells_and_close_ups_in_a_small_page(tmp_path):
    scene = orchard(generator(1), 341)
    assert len(scene.records) > 200_000
    with shown(scene, tmp_path) as page:
        assert (tmp_path / "map.html").stat().st_size < 1e6
        assert page.is_visible("#summarised") and not in_view(page, "records")
        # A close-up's frame may cross any one place.
        for across, end in ((-150, 0), (150, -1)):
            colours = [colour_at(page, across + 9 * step, 30 * step) for step in range(-3, 4)]
            assert sum(colour == stop("growth", end) for colour in colours) > 3
        page.hover("#map")
        assert "median growth" in page.inner_text("#map-tip")
        page.click("[data-close-up='2']")
        assert 700 < in_view(page, "records") < 20_000
        page.locator("#gallery-lost a").first.click()
        page.hover("#map")
        assert "100% lost" in page.inner_text("#map-tip")
