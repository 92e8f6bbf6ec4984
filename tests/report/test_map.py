from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from browser import OVERFLOWING, PAPER_WIDTH, PHONE, opened
from scenes import AWKWARD, SOUTH, WEST, orchard, states_of
from seeds import generator, shifted

from crownlink.io.geotiff import write_picture
from crownlink.io.mosaic import Mosaic
from crownlink.report.forest import map_data
from crownlink.report.forest.colours import RAMPS
from crownlink.report.forest.section import forest_fields
from crownlink.report.page import templates

pytestmark = pytest.mark.slow

PAGE = """<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<style>{% include "report.css" %}</style>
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
def shown(scene, folder, dead=np.nan, **device):
    page = (
        templates()
        .from_string(PAGE)
        .render(forest_fields(scene, states_of(scene, dead), shifted(1)))
    )
    (folder / "map.html").write_text(page, encoding="utf-8")
    with opened(folder / "map.html", **device) as tab:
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


def scale_of(page):
    colour_at(page)
    return float(page.get_attribute("#map", "data-scale"))


def chosen(page):
    colour_at(page)
    return int(page.inner_text("#map-tree h3").removeprefix("Tree "))


def find(page, text):
    page.fill("#map-id", str(text))
    page.press("#map-id", "Enter")


def middle_of_the_map(page):
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def touch(page, *fingers):
    """Each finger goes from one place to another, in pixels from the map's middle."""
    session, middle = page.context.new_cdp_session(page), np.array(middle_of_the_map(page))
    for step, places in enumerate(np.linspace(*np.transpose(fingers, (1, 0, 2)), 6) + middle):
        points = [{"x": x, "y": y} for x, y in places]
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Tree 0 stands in its middle."""
    return orchard(generator(1), 11, tmp_path_factory.mktemp("orchard"))


def test_a_chosen_tree_has_a_box_that_stays_and_can_be_copied(small, tmp_path):
    with shown(small, tmp_path, permissions=["clipboard-read", "clipboard-write"]) as page:
        page.hover("#map")
        assert page.inner_text("#map-tip") == "Tree 0"
        page.click("#map")
        x, y = middle_of_the_map(page)
        page.mouse.move(x + 55, y)
        page.mouse.move(0, 0)
        box = page.inner_text("#map-tree")
        assert [line for line in box.splitlines() if line] == [
            "Tree 0",
            f"{WEST + 55}.0, {SOUTH + 55}.0 in EPSG:32613",
            "Persisted (100%): it stood at every scan.",
            "Scan\tState\tHeight (m)\tVolume (m³)",
            "old\tstanding\t20.0\t350",
            "\tchange a year\t+0.1\t−5",
            f"{AWKWARD}\tstanding\t20.4\t330",
            f"Id {AWKWARD} in old",
            f"Id 121 in {AWKWARD}",
            "87% that its least sure pair of records is one tree",
        ]
        page.click("#map-copy")
        assert page.evaluate("navigator.clipboard.readText()") == box


def test_a_tree_is_found_by_its_number_its_id_the_keyboard_and_a_link(small, tmp_path):
    with shown(small, tmp_path) as page:
        for text, tree in (("Tree 7", 7), (AWKWARD, 0), (122, small.tree_of_record[122]), (9, 9)):
            find(page, text)
            assert chosen(page) == tree and page.url.endswith(f"#tree-{tree}")
        page.reload()
        page.wait_for_selector("#map-tree h3")
        assert chosen(page) == 9 and page.evaluate("document.activeElement.id") == "map"

        find(page, 0)
        page.focus("#map")
        for _ in range(round(10 * scale_of(page) / 40)):
            page.keyboard.press("ArrowRight")
        page.keyboard.press("Enter")
        assert list(small.trees.loc[chosen(page), ["x", "y"]]) == [WEST + 65, SOUTH + 55]
        assert page.is_visible("#map-cross")

        find(page, "<b>none")
        assert "“<b>none”" in page.inner_text("#map-found") and not page.inner_text("#map-tree")


def test_an_id_that_is_also_another_trees_number_offers_both(small, tmp_path):
    scene = replace(small, records=small.records.replace({"id": {"5": "6", "6": "5"}}))
    with shown(scene, tmp_path) as page:
        find(page, 5)
        assert chosen(page) == 5
        page.click("#map-found a")
        assert chosen(page) == 6


def test_the_gallery_marks_each_trees_outline_and_agrees_on_its_fate(small, tmp_path):
    with shown(small, tmp_path) as page:
        for kind, fate in (("fallen", "Fallen"), ("sure", "Persisted")):
            figures = page.locator(f"#gallery-{kind} figure").all()
            assert len(figures) == 4
            for figure in figures:
                figure.get_by_text("On the map").click()
                assert f"Tree\xa0{chosen(page)}." in figure.inner_text()
                assert page.inner_text("#map-tree .fate") == f"{fate} (100%)"
        wall = round(2 * scale_of(page))  # of a crown 4 m square
        for place in ((wall, 0), (0, -wall), (-wall, wall // 2)):
            assert colour_at(page, *place)[2] == 0
        assert colour_at(page, wall // 2, 0)[2] > 0
        page.click("#zoom-all")
        figures[-1].get_by_text("On the map").click()
        assert round(2 * scale_of(page)) == wall


def test_on_a_phone_a_drag_moves_a_pinch_zooms_and_a_tap_chooses(small, tmp_path):
    with shown(small, tmp_path, **PHONE) as page:
        whole = scale_of(page)
        touch(page, [(-30, 0), (-90, 0)], [(30, 0), (90, 0)])
        assert scale_of(page) == pytest.approx(3 * whole, rel=0.02)
        touch(page, [(0, 0), (0, 10 * scale_of(page))])
        assert not page.locator("#map-tree h3").count() and page.is_hidden("#map-tip")
        page.tap("#map")
        assert list(small.trees.loc[chosen(page), ["x", "y"]]) == [WEST + 55, SOUTH + 65]
        box, canvas = (page.locator(part).bounding_box() for part in ("aside", "#map"))
        assert canvas["y"] + canvas["height"] <= box["y"]
        page.locator("#gallery-fallen a").first.tap()
        assert small.trees.at[chosen(page), "fate"] == "fallen"
        assert 0 <= page.locator("#map-tree h3").bounding_box()["y"] < 800


def test_the_wheel_scrolls_the_page_and_with_ctrl_zooms(small, tmp_path):
    with shown(small, tmp_path) as page:
        page.click("#zoom-in")
        scale = scale_of(page)
        page.mouse.move(*middle_of_the_map(page))
        page.keyboard.down("Control")
        page.mouse.wheel(0, -100)
        page.wait_for_function(f"document.getElementById('map').dataset.scale > {scale}")
        page.keyboard.up("Control")
        scale, top = scale_of(page), page.evaluate("scrollY")
        page.mouse.wheel(0, 100)
        page.wait_for_function(f"scrollY > {top}")
        assert scale_of(page) == scale


def test_keys_fit_any_width_and_keep_their_colours_in_print(small, tmp_path):
    with shown(small, tmp_path) as page:
        page.select_option("#map-canopy", "0 1")
        find(page, 0)
        for colouring in ("volume", "fate"):
            page.select_option("#map-colour", colouring)
            for width in (1200, 300):
                page.set_viewport_size({"width": width, "height": 800})
                assert not page.evaluate(OVERFLOWING)
        page.emulate_media(media="print")
        page.set_viewport_size({"width": PAPER_WIDTH, "height": 800})
        for part in (".ramp", ".swatch i"):
            style = page.eval_on_selector(part, "part => getComputedStyle(part).printColorAdjust")
            assert style == "exact"
        assert page.is_hidden("#zoom-in") and page.is_visible("#map-tree table")


def test_the_controls_show_canopies_change_fates_and_links(tmp_path):
    scene = orchard(generator(1), 41, tmp_path)
    with shown(scene, tmp_path) as page:
        assert (in_view(page, "records"), in_view(page, "outlines")) == (len(scene.records), 0)
        for _ in range(4):
            page.click("#zoom-in")
        assert 0 < in_view(page, "outlines") < 100
        assert colour_at(page) == stop("growth", 0) and "m³ a year" in page.inner_text("#map-keys")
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


@pytest.mark.parametrize("is_large", [False, True])
def test_imagery_lies_under_its_trees_which_are_coloured_by_it(tmp_path, monkeypatch, is_large):
    scene, (crown, ground) = orchard(generator(1), 11, tmp_path), ((150, 150, 150), (60, 120, 40))
    later = scene.canopies[1]
    pixels = np.where(later.read(later.grid).values[..., None] > 0, crown, ground)
    write_picture(tmp_path / "rgb.tif", later.grid, [(later.grid, pixels.transpose(2, 0, 1))], None)
    trees = scene.trees.assign(**{f"dead_{AWKWARD}": 1.0})
    scene = replace(scene, trees=trees, images={1: Mosaic.of([tmp_path / "rgb.tif"])})
    monkeypatch.setattr(map_data, "MOST_RECORDS", 10 if is_large else 1000)
    with shown(scene, tmp_path, dead=1) as page:
        page.select_option("#map-canopy", label=f"Imagery, {AWKWARD}")
        page.select_option("#map-colour", label=f"Dead in {AWKWARD}")
        assert ("% of the standing trees dead" in page.inner_text("#map-keys")) == is_large
        page.locator("#gallery-sure a").first.click()
        assert colour_at(page) == stop("dead", -1)
        assert f"{AWKWARD}\tstanding, 100% dead" in page.inner_text("#map-tree")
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
        assert "Lost (100%)" in page.inner_text("#map-tree")
        assert "not listed" in page.inner_text("#map-tree")
        last = len(scene.trees) - 1  # in a corner
        find(page, last)
        assert chosen(page) == last and f"{scene.trees.at[last, 'x']:.1f}" in page.inner_text(
            "#map-tree"
        )
        find(page, "x")
        assert "no ids, only numbers" in page.inner_text("#map-found")
